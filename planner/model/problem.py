"""A checked private copy of the user's problem, with its objects numbered."""

from collections.abc import Iterable
from typing import Any

from planner.errors import ModelError
from planner.model.cloning import clone
from planner.model.domains import Domain
from planner.model.facts import Facts, check_solution, facts_of
from planner.model.numbers import NumberDomain
from planner.model.objects import describe, is_entity
from planner.model.owner_ranges import check_can_be_placed, elements_in, load_owner_ranges, owner_providers
from planner.model.pins import Pins
from planner.model.ranges import ValueRange, load_ranges
from planner.model.schema import Role, Variable, entity_family
from planner.model.shadows import chains_of
from planner.model.views import Views


class Problem(Facts):
    """The objects of one solve."""

    def __init__(
        self, solution: object, entity_classes: Iterable[type] = (), *, in_place: bool = False, is_part: bool = False
    ) -> None:
        """`is_part` marks a part of a partitioned problem, whose entities may refer to those of other parts."""
        check_solution(solution)
        facts = facts_of(solution if in_place else clone(solution), entity_classes)
        super().__init__(facts.schema, facts.objects, facts.solution)
        families = dict.fromkeys(map(entity_family, self.schema.entity_classes))
        self.families = {cls: Domain(cls.__name__, self.instances(cls)) for cls in families}
        self.ranges: dict[Variable, list[ValueRange]] = {}
        self._value_domains: dict[Variable, Domain] = {}
        self._unions: dict[Variable, list[Any]] = {}  # The elements of a list variable whose owners have ranges.
        self._owner_ranges: dict[int, ValueRange] = {}  # Those ranges, by the `id` of the owner.
        self.is_part = is_part
        for variable in (variable for variable in self.schema.variables if variable.is_genuine):
            if owner_providers(self, variable):
                self.ranges[variable] = load_owner_ranges(self, variable, is_part=is_part)
                self._unions[variable] = elements_in(self, self.ranges[variable])
                self._owner_ranges = dict(zip(map(id, self.owners(variable)), self.ranges[variable], strict=True))
            else:
                self.ranges[variable] = load_ranges(
                    self.schema, self.solution, variable, self.instances(variable.owner)
                )
            self._value_domains[variable] = self._number_values(variable)
        self.pins = Pins(self.schema, self.solution, self.instances)
        for variable in self._unions:
            if not (variable.optional or is_part):
                check_can_be_placed(self, variable, self.ranges[variable], self.pins)
        self.update_shadows()

    def views(self) -> Views:
        return Views(list(filter(is_entity, self.objects)), self.schema.variables)

    def entity_domain(self, variable: Variable) -> Domain:
        """The numbering of the entities that have the variable."""
        return self.families[entity_family(variable.owner)]

    def value_domain(self, variable: Variable) -> Domain:
        """The numbering of a variable's values, or of a chain's anchors. Entities keep their entity numbers."""
        return self._value_domains[variable]

    def family_holding(self, values: Iterable[Any]) -> Domain | None:
        """The entity domain that holds all these values, if there is one and they are not all None."""
        present = [value for value in values if value is not None]
        if present and is_entity(present[0]):
            domain = self.families.get(entity_family(type(present[0])))
            if domain is not None and all(value in domain for value in present):
                return domain
        return None

    def owners(self, variable: Variable) -> list[Any]:
        """The entities that have a list variable, or the anchors of a chained one."""
        if variable.role is Role.LIST:
            return self.instances(variable.owner)
        return [value for value in self._offered(variable) if not isinstance(value, variable.owner)]

    def elements(self, variable: Variable) -> list[Any]:
        """What a list variable or a chained one puts in order."""
        return self._offered(variable) if variable.role is Role.LIST else self.instances(variable.owner)

    def has_owner_ranges(self, variable: Variable) -> bool:
        """Whether the model gives the owners of a list variable ranges of their own, whatever those hold."""
        return variable in self._unions

    def may_hold(self, variable: Variable, owner: Any, element: Any) -> bool:
        """Whether one of the elements of a list variable or a chain is in an owner's range."""
        return not self.has_owner_ranges(variable) or element in self._owner_ranges[id(owner)]

    def lists(self, variable: Variable) -> list[tuple[Any, list[Any]]]:
        """Each owner with its elements in order, as the objects have them now."""
        if variable.role is Role.LIST:
            return [(owner, getattr(owner, variable.name)) for owner in self.owners(variable)]
        chains = {id(anchor): chain for anchor, chain in chains_of(variable, self.elements(variable))}
        return [(anchor, chains.get(id(anchor), [])) for anchor in self.owners(variable)]

    def unassigned(self, *, optional: bool = False) -> list[tuple[Variable, Any]]:
        """The entities and list elements without a place, for the variables that need one or for the others."""
        found: list[tuple[Variable, Any]] = []
        for variable in (variable for variable in self.ranges if variable.optional == optional):
            if variable.role is Role.LIST:
                placed = {id(element) for _, elements in self.lists(variable) for element in elements}
                found += [(variable, element) for element in self.elements(variable) if id(element) not in placed]
            else:
                found += [(variable, x) for x in self.instances(variable.owner) if getattr(x, variable.name) is None]
        return found

    def _offered(self, variable: Variable) -> list[Any]:
        if variable in self._unions:
            return list(self._unions[variable])
        return [value for offered in dict.fromkeys(self.ranges[variable]) for value in offered.values]

    def _number_values(self, variable: Variable) -> Domain:
        if spans := [offered.span for offered in self.ranges[variable] if offered.span]:
            lowest, highest = min(span.units[0] for span in spans), max(span.units[-1] for span in spans)
            return NumberDomain(variable.name, lowest, highest, spans[0].places)
        is_chain = variable.role is Role.CHAIN
        values = self.owners(variable) if is_chain else self._offered(variable)
        family = self.family_holding(values)
        for shadow in self.schema.variables:
            if shadow.source is variable and not is_chain:
                family = self.entity_domain(shadow)
                if stranger := next((value for value in values if value not in family), None):
                    raise ModelError(
                        f"{variable} can hold {describe(stranger)}, which is not among the solution's {family.name} "
                        f"entities, so {shadow} cannot follow it. Give the values one entity base class, and keep "
                        "them in a field marked PlanningEntityCollectionProperty."
                    )
        return Domain(variable.name, values) if family is None else family
