"""Parses XML into elements with line numbers, and has the readers of plain values."""

import difflib
import pkgutil
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from typing import Any, NoReturn, TypeVar, get_args
from xml.parsers import expat

import attrs

from planner.errors import ConfigError, did_you_mean

T = TypeVar("T")

_THREAD_SETTINGS = {"moveThreadBufferSize", "runnablePartThreadLimit", "threadFactoryClass"}


@attrs.define
class Element:
    """An XML element. It notes which children and attributes its reader asks for, and `read` refuses all others."""

    name: str
    place: str  # Such as "line 3 of solverConfig.xml".
    attributes: dict[str, str]
    parent: "Element | None" = attrs.field(default=None, repr=False, eq=False)
    text: str = ""
    children: list["Element"] = attrs.Factory(list)
    _known_children: set[str] = attrs.Factory(set)
    _known_attributes: set[str] = attrs.Factory(set)
    _is_text: bool = False

    def refuse(self, problem: str) -> NoReturn:
        raise ConfigError(f"<{self.name}> at {self.place}: {problem}")

    def all(self, readers: Mapping[str, Callable[["Element"], T]]) -> list[T]:
        """Reads, in document order, each child whose name is a key of `readers`."""
        self._known_children.update(readers)
        return [child.read(readers[child.name]) for child in self.children if child.name in readers]

    def one(self, name: str, reader: Callable[["Element"], T]) -> T | None:
        """Reads the child with this name, or returns None if there is none. A second one is an error."""
        return self.one_of({name: reader})

    def one_of(self, readers: Mapping[str, Callable[["Element"], T]]) -> T | None:
        found = [child for child in self.children if child.name in readers]
        if len(found) > 1:
            found[1].refuse(f"<{self.name}> already has <{found[0].name}>, and can have only one of them.")
        return next(iter(self.all(readers)), None)

    def attribute(self, name: str) -> str | None:
        self._known_attributes.add(name)
        return self.attributes.get(name)

    def require(self, *names: str) -> None:
        """Raises unless there is a child with one of these names. The error points at a likely misspelling."""
        if any(child.name in names for child in self.children):
            return
        for child in self.children:
            if difflib.get_close_matches(child.name, names, cutoff=0.85):
                child.refuse(f"it is not supported in <{self.name}>. {did_you_mean(child.name, names)}")
        self.refuse(f"it needs a <{names[0]}>{' or the like' if names[1:] else ''}.")

    def read(self, reader: Callable[["Element"], T]) -> T:
        """Applies a reader, and then refuses any child, text or attribute that it did not ask for."""
        with self._locating_errors():
            result = reader(self)
        for child in self.children:
            if child.name in _THREAD_SETTINGS and child.name not in self._known_children:
                child.refuse("<moveThreadCount> is the only setting for threads. Remove it.")
            if child.name not in self._known_children:
                child.refuse(f"it is not supported in <{self.name}>. {did_you_mean(child.name, self._known_children)}")
        if self.text.strip() and not self._is_text:
            self.refuse(f"it holds the text {self.text.strip()!r}, where only elements can be.")
        for name in self.attributes:
            if name not in self._known_attributes:
                self.refuse(f"the attribute {name!r} is not supported. {did_you_mean(name, self._known_attributes)}")
        return result

    @contextmanager
    def _locating_errors(self) -> Iterator[None]:
        """Adds this element's name and line to a `ConfigError` that names no element yet."""
        try:
            yield
        except ConfigError as error:
            if str(error).startswith("<"):
                raise
            self.refuse(str(error))


def parse(document: str | bytes, origin: str) -> Element:
    """The root element. Namespaces are ignored, and a DOCTYPE, which could define entities, is refused."""
    parser = expat.ParserCreate(namespace_separator=" ")
    open_elements = [Element("", "", {})]

    def start(name: str, attributes: dict[str, str]) -> None:
        own = {key: value for key, value in attributes.items() if " " not in key}
        element = Element(
            name.rpartition(" ")[2], f"line {parser.CurrentLineNumber} of {origin}", own, open_elements[-1]
        )
        open_elements[-1].children.append(element)
        open_elements.append(element)

    def text(data: str) -> None:
        open_elements[-1].text += data

    def doctype(*_: Any) -> None:
        raise ConfigError(
            f"Line {parser.CurrentLineNumber} of {origin} has a DOCTYPE, which is not allowed. Remove it."
        )

    parser.StartElementHandler, parser.CharacterDataHandler, parser.StartDoctypeDeclHandler = start, text, doctype
    parser.EndElementHandler = lambda _: open_elements.pop()
    try:
        parser.Parse(document.lstrip() if isinstance(document, str) and "<?xml" in document else document, True)
    except expat.ExpatError as error:
        raise ConfigError(f"{origin} is not well-formed XML: {error}.") from None
    return open_elements[0].children[0]


def text(element: Element) -> str:
    element._is_text = True
    return element.text.strip()


def integer(element: Element) -> int:
    return _converted(element, int, "a whole number")


def number(element: Element) -> float:
    return _converted(element, float, "a number")


def flag(element: Element) -> bool:
    return choice({"true": True, "false": False})(element)


def choice(values: Mapping[str, T]) -> Callable[[Element], T]:
    def read(element: Element) -> T:
        if text(element) not in values:
            element.refuse(f"{text(element)!r} is not supported. {did_you_mean(text(element), values)}")
        return values[text(element)]

    return read


def _converted(element: Element, convert: Callable[[str], T], wanted: str) -> T:
    try:
        return convert(text(element))
    except ValueError:
        element.refuse(f"{text(element)!r} is not {wanted}.")


def one_of(literal: Any) -> Callable[[Element], Any]:
    """A reader for a `Literal` of lower-case strings, which XML spells in upper case."""
    return choice({value.upper(): value for value in get_args(literal)})


def imported(element: Element) -> Any:
    try:
        return pkgutil.resolve_name(text(element))
    except (ImportError, AttributeError, ValueError) as error:
        element.refuse(f"{text(element)!r} is not the dotted path of something that can be imported ({error}).")


def properties(element: Element) -> dict[str, str]:
    def read(child: Element) -> tuple[str, str]:
        name, value = child.attribute("name"), child.attribute("value")
        if name is None or value is None:
            child.refuse("it needs the attributes name and value.")
        return name, value

    return dict(element.all({"property": read}))


def given(**settings: Any) -> dict[str, Any]:
    """The settings that are not None, so that the others keep their defaults."""
    return {name: value for name, value in settings.items() if value is not None}
