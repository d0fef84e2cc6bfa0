"""Writes random functions of a van, over the types of `zoo.py`. Many raise for some lists, and a few for all."""

import re

from tests.compiler.tracing import zoo

# Each symbol in braces is replaced by one of its forms. The first form of each must end the recursion soon.
# `s` is a stop inside a comprehension or a loop, and the van's own stop elsewhere.
GRAMMAR = {
    "num": """
        {leaf} ; {leaf} ; {leaf} ; ({num} {op} {num}) ; ({num} {op} {num}) ; ({leaf} {op} {small}) ; (-{num})
        (~{test})
        abs({num}) ; round({num}) ; round({num}, 1) ; int({num}) ; float({num}) ; math.floor({num}) ; ({num} ** 2)
        min({num}, {num}) ; max({num}, {num}) ; divmod({num}, {num})[1] ; ({num} if {test} else {num}) ; {test}
        ({num} or {num}) ; ({num} and {num}) ; (s.maybe or {num}) ; ({num} {bit} {num}) ; len(str({num}))
        sum({items}) ; sum({items}) ; max({items}, default=0) ; min({items}) ; math.prod({items}) ; len({sized})
        {list}[{index}] ; {table}[{index}] ; {table}[{num}] ; {facts}.get({num}, {num}) ; {list}.count({num})
        next(iter({items}), 3) ; sum({set}) ; {map}.get({key}, 2) ; sum({map}.values()) ; {map}[{key}]
        statistics.{statistic}({items}) ; functools.reduce(operator.sub, {items}) ; math.fsum({items})
        ({moment} - {moment}).total_seconds() ; {moment}.hour ; {moment}.timestamp() ; {moment}.weekday()
        max(van.stops, key=lambda s: {key}).whole ; (Money({index}) + s.money).cents ; Point({num}, {num}).y
        sum(n * x for n, x in enumerate({items})) ; sum(len(list(g)) ** 2 for _, g in groupby({keys}))
    """,
    "leaf": "s.{number} ; s.{number} ; s.{number} ; len(van.stops) ; {small} ; van.stops[-1].{number} ; sum(s.{number} "
    "for s in van.stops) ; max(s.{number} for s in van.stops)",
    "small": "0 ; 1 ; 2 ; 3 ; 0.5 ; True ; 100",
    "index": "len(van.stops) ; s.whole ; 0 ; -1 ; (len(van.stops) - 3) ; s.flag ; s.level ; s.int64",
    "op": "+ ; + ; - ; * ; / ; // ; %",
    "bit": "& ; | ; ^ ; >>",
    "compare": "== ; != ; < ; <= ; > ; >=",
    "test": """
        ({leaf} {compare} {leaf}) ; ({num} {compare} {num}) ; (not {num}) ; bool({sized}) ; ({key} == {key})
        ({num} in {sized}) ; ({num} in {table}) ; ({key} in {keys}) ; any({items}) ; all({items}) ; ({key} is None)
        ({sized} == {sized}) ; ({list} {compare} {list}) ; ({set} {compare} {set}) ; ({moment} {compare} {moment})
        (({num}, {num}) {compare} ({num}, {num})) ; ({key} == None) ; isinstance({num}, int) ; ({test} is True)
    """,
    "key": "s.{other} ; {num} ; {moment} ; van.stops[0].{other} ; (s.flag, {leaf})",
    "keys": "[{key} for s in van.stops]",
    "moment": """
        s.{clock} ; (s.{clock} + timedelta(hours={index})) ; max(s.{clock} for s in van.stops) ; van.stops[0].{clock}
        ({moment} if {test} else {moment}) ; {moment}.replace(minute=0)
    """,
    "list": """
        [{leaf} for s in van.stops] ; [{num} for s in van.stops if {test}] ; list({items}) ; tuple({items})
        sorted({items}) ; sorted({items}, reverse=True) ; {list}[{index}:] ; {list}[::-1] ; {table}[:{index}]
        ({list} + {list}) ; ({list} * 2) ; [{num}, {num}] ; ({num},) ; [] ; ({list} if {test} else {list})
        sorted({set})
        [s.whole for s in sorted(van.stops, key=lambda s: {key})] ; ({list} or {list})
    """,
    "items": """
        ({leaf} for s in van.stops) ; {list} ; {list} ; map(abs, {items}) ; filter(None, {items}) ; reversed({list})
        accumulate({items}) ; chain({items}, {items}) ; (a - b for a, b in pairwise({items})) ; {map}.values()
        (a * b for a, b in zip({items}, {items})) ; islice({items}, 2) ; range({index})
    """,
    "set": "set({items}) ; frozenset({items}) ; ({set} {set_op} {set}) ; s.tags ; set([{num}, {num}])",
    "set_op": "& ; | ; ^ ; -",
    "map": "Counter({keys}) ; dict(({key}, {num}) for s in van.stops) ; dict(zip({items}, {items}))",
    "sized": "{list} ; {list} ; {set} ; {map} ; set({keys}) ; {map}.keys()",
    "statistic": "mean ; fmean ; median ; pvariance ; stdev",
    "table": " ; ".join(zoo.TABLES),
    "facts": "DICT ; ORDERED ; COUNTS ; GENEROUS ; DEFAULTS",
    "number": " ; ".join([*zoo.NUMBERS, *["whole", "real", "flag"] * 3]),
    "clock": " ; ".join(zoo.MOMENTS),
    "other": " ; ".join(zoo.OTHERS),
    # Statements, over the names that START binds.
    "statement": """
        t = t + {num} ; t += {num} ; t = max(t, {leaf}) ; a.append({leaf}) ; a.append(t) ; a += {list} ; a = b ; b = a
        a = a + [{leaf}] ; b = a[:] ; a = [] ; a[{index} % len(a)] = {leaf} ; t += a.pop() ; t += len(b) ; a.sort()
        b.append(1) ; d[s.{other}] += {leaf} ; t += d[s.whole] ; t += len(d) ; u.add({leaf}) ; u |= {set} ; t += len(u)
        g = (t + x for x in a) ; g = iter(a) ; t += sum(g) ; g = d.values() ; n[s.flag].append({leaf}) ; b = n[True]
        n[False] = a ; t += sum(map(len, n.values())) ; a, b = b, a ; f = lambda: t + len(a) ; t += f()
    """,
}
FORMS = {name: [form.strip() for form in re.split(r" ; |\n", text.strip())] for name, text in GRAMMAR.items()}
START = (
    "s, t, a, b = van.own, 0, [1], [2, 3]\nd = defaultdict(int)\nn = defaultdict(list)\nu = set()\ng = ()\nf = int\n"
)
END = "return 64 * (t + sum(a) + 3 * sum(b) + len(u) + len(d) + sum(g))"


def expand(symbol, chance, depth):
    is_word = not any("{" in form for form in FORMS[symbol])
    form = chance.choice(FORMS[symbol]) if depth > 0 or is_word or symbol == "leaf" else FORMS[symbol][0]
    return re.sub(r"\{(\w+)\}", lambda found: expand(found[1], chance, depth - 1), form)


def random_function(chance):
    if chance.random() < 0.75:
        return f"s = van.own\nreturn 1024 * float({expand('num', chance, chance.randint(1, 3))}) % 1000003"
    return START + _block(chance, "", 2) + END


def _block(chance, indent, depth):
    lines = ""
    for _ in range(chance.randint(1, 3)):
        header = chance.choice(["", "", "for s in van.stops:", f"if {expand('test', chance, 0)}:"]) if depth else ""
        if header:
            lines += f"{indent}{header}\n{_block(chance, indent + '    ', depth - 1)}"
            lines += f"{indent}s = van.own\n" if not indent else ""
        else:
            lines += f"{indent}{expand('statement', chance, 1)}\n"
    return lines
