"""The static graph of models: which exist, and what depends on what."""

from collections.abc import Callable, Iterable
from itertools import chain

from ...market_data.problems import InputError
from ..numerics.containment import contained, is_foreign
from .model import Model


class ModelGraph:
    """Every model that the market could support. Each is built when first asked for."""

    def __init__(self) -> None:
        self._recipes: dict[str, Callable[[], Model]] = {}
        self._built: dict[str, Model | str] = {}
        self._numbers: dict[str, int] = {}
        self.names: list[str] = []

    def __contains__(self, name: str) -> bool:
        return name in self._recipes

    def offer(self, name: str, build: Callable[[], Model]) -> None:
        self._recipes[name] = build
        self.names.append(name)
        self._numbers[name] = len(self.names)

    def number(self, name: str) -> int:
        """A small positive integer that stands for the model in this process."""
        return self._numbers[name]

    def by_number(self, number: int) -> Model:
        return self.model(self.names[number - 1])

    def model(self, name: str) -> Model:
        if name not in self._built:
            self._built[name] = f"{name} depends on itself through other models"
            try:
                recipe = self._recipes[name]
                self._built[name] = contained(recipe, "its code", recipe, name) if is_foreign(recipe) else recipe()
            except InputError as error:
                self._built[name] = f"{name} cannot be built: {error}"
        if isinstance(built := self._built[name], str):
            raise InputError(built)
        return built

    def can_build(self, name: str) -> bool:
        try:
            return name in self and bool(self.model(name))
        except InputError:
            return False

    def with_ancestors(self, names: Iterable[str]) -> list[Model]:
        """The named models and all that they need, parents first."""
        found: dict[str, Model] = {}
        pending = [self.model(name) for name in names]
        while pending:
            if (model := pending.pop()).name not in found:
                found[model.name] = model
                pending += model.parents
        return sorted(found.values(), key=lambda model: (model.depth, model.name))


class ActiveModels:
    """The models that trades have needed so far, and the index from a quote to those it makes dirty."""

    def __init__(self, graph: ModelGraph) -> None:
        self._graph = graph
        self.names: list[str] = []
        self._readers: dict[str, set[str]] = {}
        self._descendants: dict[str, set[str]] = {}

    def activate(self, names: Iterable[str]) -> set[str]:
        """Returns the models that were not active before."""
        if not (wanted := set(names).difference(self._descendants)):
            return set()
        models = self._graph.with_ancestors([*self.names, *wanted])
        added = {model.name for model in models}.difference(self.names)
        self.names = [model.name for model in models]
        self._descendants = {model.name: {model.name} for model in models}
        for model in reversed(models):
            for parent in model.parents:
                self._descendants[parent.name] |= self._descendants[model.name]
            if model.name in added:
                for key in model.quotes:
                    self._readers.setdefault(key, set()).add(model.name)
        return added

    def dirty(self, keys: Iterable[str], also: Iterable[str] = ()) -> list[str]:
        """The models to refit after these quotes move, parents first."""
        readers = set(chain.from_iterable(filter(None, map(self._readers.get, keys))))
        dirty = set(also).union(*(self._descendants[name] for name in readers))
        return [name for name in self.names if name in dirty]
