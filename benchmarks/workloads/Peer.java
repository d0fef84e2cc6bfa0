// The four workloads for Timefold Solver in Java, written to be as fast as it allows:
// integer keys, bit sets, a distance matrix. java.py compiles this file and feeds it the problem.

import static ai.timefold.solver.core.api.score.stream.ConstraintCollectors.countDistinct;
import static ai.timefold.solver.core.api.score.stream.Joiners.equal;
import static ai.timefold.solver.core.api.score.stream.Joiners.filtering;
import static ai.timefold.solver.core.api.score.buildin.hardsoftlong.HardSoftLongScore.*;

import ai.timefold.solver.core.api.domain.entity.PlanningEntity;
import ai.timefold.solver.core.api.domain.lookup.PlanningId;
import ai.timefold.solver.core.api.domain.solution.*;
import ai.timefold.solver.core.api.domain.valuerange.ValueRangeProvider;
import ai.timefold.solver.core.api.domain.variable.*;
import ai.timefold.solver.core.api.score.buildin.hardsoftlong.HardSoftLongScore;
import ai.timefold.solver.core.api.score.stream.*;
import ai.timefold.solver.core.api.solver.SolverFactory;
import ai.timefold.solver.core.config.solver.*;
import ai.timefold.solver.core.impl.solver.DefaultSolver;
import java.io.StringReader;
import java.time.Duration;
import java.util.*;
import java.util.function.IntFunction;

public class Peer {
    static final Scanner IN = new Scanner(System.in);

    static int next() { return IN.nextInt(); }

    static <T> List<T> table(IntFunction<T> row) {
        var rows = new ArrayList<T>();
        for (int n = 0, size = next(); n < size; n++) rows.add(row.apply(n));
        return rows;
    }

    static BitSet bits() {
        var bits = new BitSet();
        table(n -> next()).forEach(bits::set);
        return bits;
    }

    @PlanningSolution
    public static class Scored { @PlanningScore public HardSoftLongScore score; }

    public static class Slot { int index, day, start, end; }

    public static class Room { int capacity; }

    @PlanningEntity
    public static class Lesson {
        @PlanningId Integer id;
        Integer subject, teacher, group;
        @PlanningVariable Slot slot;
        @PlanningVariable Room room;

        boolean precedes(Lesson other) {
            int pause = other.slot.start - slot.end;
            return 0 <= pause && pause <= 30;
        }
    }

    @PlanningSolution
    public static class Timetable extends Scored {
        @ProblemFactCollectionProperty @ValueRangeProvider List<Slot> slots;
        @ProblemFactCollectionProperty @ValueRangeProvider List<Room> rooms;
        @PlanningEntityCollectionProperty List<Lesson> lessons;
    }

    public static class SchoolRules implements ConstraintProvider {
        public Constraint[] defineConstraints(ConstraintFactory f) {
            var time = Joiners.<Lesson, Slot>equal(x -> x.slot);
            var day = Joiners.<Lesson, Integer>equal(x -> x.slot.day);
            var teacher = Joiners.<Lesson, Integer>equal(x -> x.teacher);
            var group = Joiners.<Lesson, Integer>equal(x -> x.group);
            return new Constraint[] {
                f.forEachUniquePair(Lesson.class, time, equal(x -> x.room)).penalize(ONE_HARD).asConstraint("room"),
                f.forEachUniquePair(Lesson.class, time, teacher).penalize(ONE_HARD).asConstraint("teacher"),
                f.forEachUniquePair(Lesson.class, time, group).penalize(ONE_HARD).asConstraint("group"),
                f.forEachUniquePair(Lesson.class, teacher, filtering((a, b) -> a.room != b.room))
                    .penalize(ONE_SOFT).asConstraint("stability"),
                f.forEach(Lesson.class).join(Lesson.class, teacher, day, filtering(Lesson::precedes))
                    .reward(ONE_SOFT).asConstraint("gap"),
                f.forEach(Lesson.class).join(Lesson.class, group, equal(x -> x.subject), day, filtering(Lesson::precedes))
                    .penalize(ONE_SOFT).asConstraint("variety"),
            };
        }
    }

    static Timetable school() {
        var t = new Timetable();
        t.slots = table(n -> { var s = new Slot(); s.day = next(); s.start = next(); s.end = next(); return s; });
        t.rooms = table(n -> new Room());
        t.lessons = table(n -> {
            var x = new Lesson(); x.id = n; x.subject = next(); x.teacher = next(); x.group = next(); return x; });
        return t;
    }

    public static class Course { int index, minDays, students; BitSet unavailable, conflicts; }

    public static class Membership { Course course; BitSet members; }

    @PlanningEntity
    public static class Lecture {
        @PlanningId Integer id;
        Course course;
        @PlanningVariable Slot period;
        @PlanningVariable Room room;
    }

    @PlanningSolution
    public static class Schedule extends Scored {
        @ProblemFactCollectionProperty List<Membership> memberships;
        @ProblemFactCollectionProperty @ValueRangeProvider List<Slot> periods;
        @ProblemFactCollectionProperty @ValueRangeProvider List<Room> rooms;
        @PlanningEntityCollectionProperty List<Lecture> lectures;
    }

    public static class CourseRules implements ConstraintProvider {
        public Constraint[] defineConstraints(ConstraintFactory f) {
            var period = Joiners.<Lecture, Slot>equal(x -> x.period);
            var isolated = f.forEach(Membership.class).join(Lecture.class, equal(m -> m.course, x -> x.course));
            for (int offset : new int[] {-1, 1}) {
                isolated = isolated.ifNotExists(Lecture.class, equal((m, x) -> x.period.day, o -> o.period.day),
                    equal((m, x) -> x.period.start + offset, o -> o.period.start),
                    filtering((m, x, o) -> m.members.get(o.course.index)));
            }
            return new Constraint[] {
                f.forEachUniquePair(Lecture.class, period, filtering((a, b) -> a.course.conflicts.get(b.course.index)))
                    .penalize(ONE_HARD).asConstraint("conflict"),
                f.forEachUniquePair(Lecture.class, period, equal(x -> x.room)).penalize(ONE_HARD).asConstraint("room"),
                f.forEach(Lecture.class).filter(x -> x.course.unavailable.get(x.period.index))
                    .penalize(ONE_HARD).asConstraint("availability"),
                f.forEach(Lecture.class).filter(x -> x.course.students > x.room.capacity)
                    .penalizeLong(ONE_SOFT, x -> x.course.students - x.room.capacity).asConstraint("capacity"),
                f.forEach(Lecture.class).groupBy(x -> x.course, countDistinct(x -> x.period.day))
                    .filter((c, days) -> days < c.minDays)
                    .penalizeLong(ofSoft(5), (c, days) -> c.minDays - days).asConstraint("days"),
                isolated.penalize(ofSoft(2)).asConstraint("compactness"),
                f.forEach(Lecture.class).groupBy(x -> x.course, countDistinct(x -> x.room))
                    .filter((c, rooms) -> rooms > 1)
                    .penalizeLong(ONE_SOFT, (c, rooms) -> rooms - 1).asConstraint("stability"),
            };
        }
    }

    static Schedule course() {
        var s = new Schedule();
        var courses = table(n -> {
            var c = new Course(); c.index = n; c.minDays = next(); c.students = next();
            c.unavailable = bits(); c.conflicts = bits(); return c; });
        s.memberships = table(n -> { var m = new Membership(); m.course = courses.get(next()); m.members = bits(); return m; });
        s.periods = table(n -> { var p = new Slot(); p.index = n; p.day = next(); p.start = next(); return p; });
        s.rooms = table(n -> { var r = new Room(); r.capacity = next(); return r; });
        s.lectures = table(n -> { var x = new Lecture(); x.id = n; x.course = courses.get(next()); return x; });
        return s;
    }

    static int[][] distances;  // The depot is row 0.

    public static class Stop { @PlanningId Integer id; int place, demand; }

    static long load(List<? extends Stop> stops) {
        long total = 0;
        for (var stop : stops) total += stop.demand;
        return total;
    }

    static long distance(List<? extends Stop> stops) {
        long total = 0;
        int here = 0;
        for (var stop : stops) { total += distances[here][stop.place]; here = stop.place; }
        return total + distances[here][0];
    }

    @PlanningEntity
    public static class Truck {
        @PlanningId Integer id;
        int capacity;
        @PlanningListVariable List<Stop> stops = new ArrayList<>();
    }

    @PlanningSolution
    public static class Routes extends Scored {
        @ProblemFactCollectionProperty @ValueRangeProvider List<Stop> stops = new ArrayList<>();
        @PlanningEntityCollectionProperty List<Truck> trucks = new ArrayList<>();
    }

    public static class RoutingRules implements ConstraintProvider {
        public Constraint[] defineConstraints(ConstraintFactory f) {
            return new Constraint[] {
                f.forEach(Truck.class).filter(t -> load(t.stops) > t.capacity)
                    .penalizeLong(ONE_HARD, t -> load(t.stops) - t.capacity).asConstraint("capacity"),
                f.forEach(Truck.class).penalizeLong(ONE_SOFT, t -> distance(t.stops)).asConstraint("distance"),
            };
        }
    }

    @PlanningEntity
    public static class Visit extends Stop {
        int opens, closes, service;
        @InverseRelationShadowVariable(sourceVariableName = "visits") Van van;
        @PreviousElementShadowVariable(sourceVariableName = "visits") Visit previous;
        @CascadingUpdateShadowVariable(targetMethodName = "updateArrival") Integer arrival;

        public void updateArrival() {
            if (van == null || (previous != null && previous.arrival == null)) arrival = null;
            else if (previous == null) arrival = distances[0][place];
            else arrival = Math.max(previous.arrival, previous.opens) + previous.service + distances[previous.place][place];
        }
    }

    @PlanningEntity
    public static class Van {
        @PlanningId Integer id;
        int capacity;
        @PlanningListVariable List<Visit> visits = new ArrayList<>();
    }

    @PlanningSolution
    public static class TimedRoutes extends Scored {
        @PlanningEntityCollectionProperty @ValueRangeProvider List<Visit> visits = new ArrayList<>();
        @PlanningEntityCollectionProperty List<Van> vans = new ArrayList<>();
    }

    public static class WindowRules implements ConstraintProvider {
        public Constraint[] defineConstraints(ConstraintFactory f) {
            return new Constraint[] {
                f.forEach(Van.class).filter(v -> load(v.visits) > v.capacity)
                    .penalizeLong(ONE_HARD, v -> load(v.visits) - v.capacity).asConstraint("capacity"),
                f.forEach(Visit.class).filter(x -> x.arrival != null && x.arrival > x.closes)
                    .penalizeLong(ONE_HARD, x -> x.arrival - x.closes).asConstraint("late"),
                f.forEach(Van.class).penalizeLong(ONE_SOFT, v -> distance(v.visits)).asConstraint("distance"),
            };
        }
    }

    static Scored routing(boolean timed) {
        int fleet = next(), capacity = next();
        var places = new ArrayList<int[]>(List.of(new int[] {next(), next()}));
        var plain = new Routes();
        var windows = new TimedRoutes();
        for (int n = 1, size = next(); n <= size; n++) {
            places.add(new int[] {next(), next()});
            var stop = timed ? new Visit() : new Stop();
            stop.id = stop.place = n;
            stop.demand = next();
            if (stop instanceof Visit x) { x.opens = next(); x.closes = next(); x.service = next(); windows.visits.add(x); }
            else plain.stops.add(stop);
        }
        distances = new int[places.size()][places.size()];
        for (int a = 0; a < places.size(); a++) for (int b = 0; b < places.size(); b++) {
            double dx = places.get(a)[0] - places.get(b)[0], dy = places.get(a)[1] - places.get(b)[1];
            double exact = Math.sqrt(dx * dx + dy * dy);
            distances[a][b] = (int) (timed ? 10 * exact : exact + 0.5);
        }
        for (int n = 0; n < fleet; n++) {
            var truck = new Truck(); truck.id = n; truck.capacity = capacity; plain.trucks.add(truck);
            var van = new Van(); van.id = n; van.capacity = capacity; windows.vans.add(van);
        }
        return timed ? windows : plain;
    }

    public static void main(String[] args) {
        var config = SolverConfig.createFromXmlReader(new StringReader(args[3]))
            .withEnvironmentMode(EnvironmentMode.NO_ASSERT).withRandomSeed(Long.parseLong(args[2]))
            .withTerminationSpentLimit(Duration.ofSeconds(Long.parseLong(args[1])));
        Scored problem;
        switch (args[0]) {
            case "school" -> { problem = school(); config.withEntityClasses(Lesson.class).withConstraintProviderClass(SchoolRules.class); }
            case "course" -> { problem = course(); config.withEntityClasses(Lecture.class).withConstraintProviderClass(CourseRules.class); }
            case "routing" -> { problem = routing(false); config.withEntityClasses(Truck.class).withConstraintProviderClass(RoutingRules.class); }
            default -> { problem = routing(true); config.withEntityClasses(Van.class, Visit.class).withConstraintProviderClass(WindowRules.class); }
        }
        var solver = (DefaultSolver<Scored>) SolverFactory.<Scored>create(config.withSolutionClass(problem.getClass())).buildSolver();
        var score = solver.solve(problem).score;
        System.out.printf("{\"hard\": %d, \"soft\": %d, \"complete\": %b, \"moves_per_second\": %d}%n",
            score.hardScore(), score.softScore(), solver.getSolverScope().isBestSolutionInitialized(),
            1000 * solver.getMoveEvaluationCount() / solver.getTimeMillisSpent());
    }
}
