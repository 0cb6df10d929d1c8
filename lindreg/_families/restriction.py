"""A family with some of the paper's parameters held at given values."""

from collections.abc import Collection, Hashable, Mapping, Sequence
from dataclasses import replace
from numbers import Real
from typing import Any

import numpy as np

from lindreg._families.base import Family
from lindreg._families.parts import SCALE, LogOdds, Parameter, Pin, Shape, plain
from lindreg._laws.base import Law
from lindreg._messages import nearest
from lindreg._types import Value

# Two unremarkable points: what is the same at both does not depend on what they vary.
_PROBES = np.array([[0.37, 0.61, 0.23, 0.49, 0.71], [0.58, 0.29, 0.67, 0.81, 0.43]])
_TIED_SCALE = Shape("sigma", limits=(1e-300, 1e300))


def restrict(family: Family, fixed: Mapping[str, Any] | None) -> Family:
    """Check `fixed` and apply it."""
    if fixed is None:
        return family
    if not isinstance(fixed, Mapping):
        raise TypeError("fixed must map parameter names to values, as in {'alpha': 1}.")
    parameters = {p.name: p for p in family.paper_parameters}
    labels = {c.label: c for c in family.coordinates}
    checked = {}
    for given, value in fixed.items():
        name = "lambda" if given == "lam" and "lambda" in parameters else given
        if name not in parameters and name not in labels:
            raise ValueError(
                f"fixed: {family.display_name} has no parameter {given!r}. "
                f"{nearest(given, {**parameters, **labels})} To fix a coefficient, use offset."
            )
        if not isinstance(value, Real):
            raise ValueError(f"fixed: {given} must be a number, not {value!r}.")
        number = float(value)
        if name in parameters:
            allowed, domain = parameters[name].allows(number), parameters[name].domain
        else:
            low, high = labels[name].domain
            allowed, domain = np.isfinite(number) and low <= number <= high, f"in [{low}, {high}]"
        if not allowed:
            raise ValueError(f"fixed: {given} must be finite and {domain}, not {value}.")
        checked[name] = number
    return Restricted(family, checked) if checked else family


class Restricted(Family):
    """Each fixed parameter makes a coordinate constant, or ties it to the others.

    The coordinates that remain are the parent's own, so its edges stay ordinary points.
    """

    def __init__(self, parent: Family, fixed: dict[str, float], without_grid: Collection[str] = ()):
        self.parent, self.fixed = parent, fixed
        self.paper_parameters = parent.paper_parameters
        self.prunable, self.shape_priors = parent.prunable, parent.shape_priors
        self.prior_factors = parent.prior_factors
        self.allowed_forms, self.meanings = parent.allowed_forms, parent.meanings
        self.tested_as = parent.tested_as
        self._parent = {c.name: c for c in parent.coordinates}
        self.redundant = tuple(n for n in parent.redundant if fixed.get(n, 1) > 0)
        self.redundant = tuple(n for n in self.redundant if n in fixed)[:1] or self.redundant
        with np.errstate(all="ignore"):
            self._linked = {
                p.name: p.link(fixed[p.name]) for p in self.paper_parameters if p.name in fixed
            }
            self.constants = self._find_constants()
            self._ties: list[tuple[str, str]] = []
            for parameter in sorted(self.paper_parameters, key=lambda p: SCALE in p.holds):
                self._tie(parameter)
            near, far = (self._complete({**self._probe(0), SCALE: x}) for x in (0.3, 0.9))
        scale_is_free = parent.scale is not None and SCALE in self._free()
        follows = any(not _same(near[name], far[name]) for name in self._parent)
        self.scale = parent.scale if scale_is_free and not follows else None
        free = (s for s in parent.shapes if s.name in self._free())
        self.shapes = tuple(replace(s, grid=()) if s.name in without_grid else s for s in free)
        if scale_is_free and follows:
            self.shapes = (_TIED_SCALE, *self.shapes)
        # Only the first component of a mixture can have a support that ends.
        mixed = plain(self.constants.get("weight", 0.0)) > 0
        edges = (e for e in parent.named_edges if not (e.ends and mixed))
        self.named_edges = tuple(e for e in edges if e.shape in self._free())

    @property
    def display_name(self) -> str:
        return self.parent.display_name

    @property
    def built_in(self) -> bool:
        return self.parent.built_in

    @property
    def seeded(self) -> bool:
        return False

    @property
    def identity(self) -> Hashable:
        return self.parent.identity, tuple(sorted(self.fixed.items()))

    @property
    def learnt(self) -> dict[str, Any]:
        return self.parent.learnt

    @property
    def pin(self) -> Pin:
        """The redundant parameter that the user fixed, or else the family's usual one."""
        name = self.redundant[0] if self.redundant else ""
        return name, float(self._linked.get(name, 0.0))

    def _free(self) -> list[str]:
        used = {*self.constants, *(name for name, _ in self._ties)}
        return [name for name in (SCALE, *self._parent) if name not in used]

    def _probe(self, which: int) -> dict[str, Any]:
        return dict(zip(self._free(), np.resize(_PROBES[which], len(self._free())), strict=True))

    def _find_constants(self) -> dict[str, Any]:
        names = [p.name for p in self.paper_parameters]
        first, second = (
            self.parent.from_paper(
                {**dict(zip(names, np.resize(probe, len(names)), strict=True)), **self._linked}
            )
            for probe in _PROBES
        )
        pairs = zip((SCALE, *self._parent), first, second, strict=True)
        constants = {name: a for name, a, b in pairs if _same(a, b)}
        for c in self._parent.values():
            if c.label in self.fixed and c.label not in self._linked:
                if c.name in constants:
                    raise ValueError(f"fixed: the other values already determine {c.label}.")
                constants[c.name] = np.float64(self.fixed[c.label])
        for edge in self.parent.named_edges:
            c = self._parent[edge.shape]
            if c.name in constants and plain(constants[c.name]) == (
                c.upper if edge.upper else c.lower
            ):
                for name in edge.undetermined:
                    constants.setdefault(name, np.float64(self._parent[name].start))
        return constants

    def _tie(self, parameter: Parameter) -> None:
        name = parameter.name
        if name not in self._linked:
            return
        points = [self._complete(self._probe(which)) for which in (0, 1)]
        if all(_same(self._value(name, at), self._linked[name]) for at in points):
            return
        for held in parameter.holds:
            if held in self._free():
                low, high = self._along(name, held, points[0])
                if np.isfinite(high - low) and not _same(low, high):
                    self._ties.append((held, name))
                    return
        raise ValueError(f"fixed: {name} = {self.fixed[name]} cannot hold with the other values.")

    def _value(self, name: str, at: Mapping[str, Value]) -> Value:
        return self.parent.to_paper(at, self.pin)[name]

    def _unlink(self, held: str, x: Value) -> Value:
        if held == "weight":
            return LogOdds(x)
        return x if held == SCALE else self._parent[held].unlink(x)

    def _along(self, name: str, held: str, at: Mapping[str, Value]) -> list[Value]:
        """Evaluate a parameter at two values of one coordinate, in which it is affine."""
        return [self._value(name, {**at, held: self._unlink(held, x)}) for x in (0.0, 1.0)]

    def _complete(self, free: Mapping[str, Value]) -> dict[str, Value]:
        at = {**dict.fromkeys((SCALE, *self._parent), 0.5), **free, **self.constants}
        # There and back, since a tie may depend on a later one.
        for held, name in (*self._ties, *self._ties[-2::-1]):
            if solve := next(p.solve for p in self.paper_parameters if p.name == name):
                at[held] = solve(at, self.fixed[name])
                continue
            low, high = self._along(name, held, at)
            at[held] = self._unlink(held, (self._linked[name] - low) / (high - low))
        return at

    def expand(self, at: Mapping[str, Value]) -> dict[str, Value]:
        """Give the parent's log scale and coordinates."""
        own = {name: at[name] for name in (SCALE, *(s.name for s in self.shapes)) if name in at}
        own[SCALE] = (
            own.pop(_TIED_SCALE.name) if _TIED_SCALE in self.shapes else own.get(SCALE, 0.0)
        )
        return self._complete(own)

    def baseline_law(self, *coordinates: Value) -> Law:
        at = self.expand(dict(zip((s.name for s in self.shapes), coordinates, strict=True)))
        return self.parent.baseline_law(*(at[name] for name in self._parent)).moved(at[SCALE])

    def to_paper(self, at: Mapping[str, Value], pin: Pin) -> dict[str, Value]:
        return {**self.parent.to_paper(self.expand(at), pin), **self._linked}

    def from_paper(self, p: Mapping[str, Any]) -> Sequence[Any]:
        raise NotImplementedError("A restricted family is reached through its parent's parameters.")

    def starting_point(self, location: float, log_power: float) -> dict[str, float]:
        start = {_TIED_SCALE.name: location, **self.parent.starting_point(location, log_power)}
        return {s.name: start[s.name] for s in self.shapes}

    def has_two_modes(self, at: Mapping[str, float]) -> bool:
        return self.parent.has_two_modes({name: plain(x) for name, x in self.expand(at).items()})

    def narrowness(self, at: Mapping[str, float]) -> float:
        # With the inner shape or the spread held, nothing can close in.
        if not {"Q", "spread"} <= at.keys() and "k" not in at:
            return 0.0
        return self.parent.narrowness({name: plain(x) for name, x in self.expand(at).items()})


def _same(a: Value, b: Value) -> bool:
    a, b = (x.value if isinstance(x, LogOdds) else x for x in (a, b))
    return bool(a == b or abs(a - b) < 1e-11 * (1 + min(abs(a), abs(b))))


def base_of(family: Family) -> Family:
    """Return the family without its restriction."""
    return family.parent if isinstance(family, Restricted) else family


def fixed_of(family: Family) -> dict[str, float]:
    """Return the values that a family holds fixed."""
    return family.fixed if isinstance(family, Restricted) else {}


def usual_pin(family: Family) -> Pin:
    """Return the redundant parameter that is held, and the log of its value."""
    return family.pin if isinstance(family, Restricted) else ((*family.redundant, "")[0], 0.0)
