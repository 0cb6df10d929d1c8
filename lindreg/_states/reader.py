"""From a frame of stays to an ordinary model for each transition."""

from collections.abc import Hashable, Mapping
from typing import Any

import numpy as np
import pandas as pd

from lindreg._compatibility import require
from lindreg._data import columns
from lindreg._data.expression import Expression
from lindreg._data.formula import Formula, without_dots
from lindreg._data.inputs import INPUTS
from lindreg._data.prepare import subset_of
from lindreg._data.table import Table, aligned, as_frame, callers_namespace, library_of
from lindreg._messages import check_choice, listing
from lindreg._models.base import LifetimeModel
from lindreg._prediction.subjects import variables
from lindreg._selection.fit_all import labelled_items
from lindreg._states.stays import Stays, graph_of, read_states
from lindreg._states.study import StateStudy
from lindreg._types import Array, Frame, PerRow

# These belong to the stays, so no transition can have its own.
_OF_THE_STAYS = ("status", "event", "entry", "id", "freq_weights", "subset", "missing")


class StayReader:
    """The stays in a frame, before the covariates have said which are complete."""

    def __init__(
        self,
        formula: str,
        data: Frame,
        roles: dict[str, PerRow],
        censored: Hashable,
        subset: PerRow,
        missing: str,
    ):
        require("A transition", ["Dask"] * (library_of(data) == "dask"))
        check_choice("missing", missing, ("drop", "raise", "none"))
        frame, self.namespace = as_frame(data), callers_namespace()
        given = {k: x for k, x in roles.items() if x is not None}
        table = Table(frame)
        values = {
            k: table[x] if isinstance(x, str) else aligned(x, frame.index, k)
            for k, x in given.items()
        }
        self.names = {k: x if isinstance(x, str) else k for k, x in given.items()}
        values["time"], used = self._response(formula, table)
        self.reserved = [*used, *(x for x in given.values() if isinstance(x, str))]
        self.right = formula.partition("~")[2]
        self.table = table = subset_of(table, subset)
        values = {k: x.iloc[table.rows].reset_index(drop=True) for k, x in values.items()}
        self.frame, self.censored, self.missing = frame.iloc[table.rows], censored, missing
        names = self.names.get("state"), self.names["to"]
        self.states, state, to = read_states(
            table, values.get("state"), values["to"], censored, names
        )
        start, stop, counts = (
            columns.numbers(values[k], self.names[k], table) if k in values else np.full(len(to), x)
            for k, x in (("entry", 0.0), ("time", 0.0), ("freq_weights", 1.0))
        )
        subject = pd.factorize(values["id"])[0] if "id" in values else np.arange(len(to))
        self.stays = Stays(state, to, start, stop, subject, counts)
        self.known = (state >= 0) & (to >= -1) & (subject >= 0) & ~np.isnan(start + stop + counts)
        if missing != "drop":
            table.refuse(~self.known, "A time, state or id is missing", "Pass missing='drop'.")
        self.stays.take(self.known).check(table.take(self.known), self.states)

    def _response(self, formula: str, table: Table) -> tuple[pd.Series, list[Hashable]]:
        response = Formula.parse(formula).response
        if len(response) != 1 or response[0].startswith("Surv("):
            raise ValueError(
                f"The left of {formula!r} must be one time, with no Surv(): the states "
                "say how it ends."
            )
        time = Expression.bind(response[0], table.names, self.namespace, lambda *_: False)
        self.names["time"], used = str(time.name), list(time.columns.values())
        values = (
            table[time.column] if time.column else time.evaluate({k: table[k] for k in used}, True)
        )
        return pd.Series(values), used

    def models(
        self, clock: str, family: Any, formulas: Mapping[Any, str] | None, keywords: dict[str, Any]
    ) -> tuple[StateStudy, dict[Hashable, LifetimeModel]]:
        """Make each transition's model, on the stays that are complete for all its rivals."""
        rows = np.flatnonzero(self.known & (self.stays.counts != 0))
        graph, stays = graph_of(self.stays.take(rows), self.states)
        study = StateStudy(graph, clock, self.names, self.censored, self.reserved)
        zero = stays.origins(graph) if clock == "reset" else 0.0
        frame = self.frame.iloc[rows]
        time = self.names["time"] + " in state" * (clock == "reset")
        frame = frame.assign(**{time: stays.stop - zero})
        others = [
            k for k in self.frame.columns if k not in (*self.reserved, keywords.get("offset"))
        ]
        entry, weighted = stays.start - zero, "freq_weights" in self.names
        families = _by_transition(study, family, "family")
        rights = _by_transition(study, formulas, "formulas")

        def model(key: Hashable, pair: tuple[int, int], kept: Array) -> LifetimeModel:
            model_class, own = _model_of(study, families, key, keywords)
            mine = kept & (stays.state == pair[0])
            right = (rights.get(key) or self.right).split("~")[-1]
            try:
                return model_class.from_formula(
                    f"Q({time!r}) ~ {without_dots(right, others)}",
                    frame[mine],
                    status=(stays.to == pair[1])[mine],
                    entry=entry[mine] if entry[mine].any() else None,
                    freq_weights=stays.counts[mine] if weighted else None,
                    missing=self.missing,
                    **own,
                )
            except ValueError as error:
                raise type(error)(f"{study.name(key)}: {error}") from error

        pairs, kept = dict(zip(study.keys, graph.pairs, strict=True)), np.ones(len(rows), bool)
        models = {key: model(key, pair, kept) for key, pair in pairs.items()}
        used = {key: _used(own, stays.state == pairs[key][0]) for key, own in models.items()}
        for key, (i, _) in pairs.items():
            kept &= used[key] | (stays.state != i)
        for key, pair in pairs.items():
            if (used[key] & ~kept).any():
                models[key] = model(key, pair, kept)
            events = kept & (stays.state == pair[0]) & (stays.to == pair[1])
            _check_events(models[key], study.name(key), self.table.take(rows[events]))
        read = variables(own._study for own in models.values())
        read += [own._study.description.roles.get("offset") for own in models.values()]
        first = frame.iloc[np.flatnonzero(kept)[stays.take(kept).firsts]]
        shown = first[[name for name in first.columns if name in read]].copy()
        return study.with_rows(stays.take(kept), shown, first, len(self.known) - kept.sum()), models


def _used(model: LifetimeModel, offered: Array) -> Array:
    """Mark the stays that a model has kept."""
    used = np.zeros(len(offered), bool)
    used[np.flatnonzero(offered)[model._study.rows().positions]] = True
    return used


def _by_transition(study: StateStudy, given: Any, what: str) -> dict[Hashable, Any]:
    """Read a value for all transitions, or a dict by transition."""
    if not isinstance(given, Mapping):
        if what == "formulas" and given is not None:
            raise TypeError("formulas must be a dict of right-hand sides, by transition.")
        return dict.fromkeys(study.keys, given)
    for key in given:
        if key not in study.keys:
            raise ValueError(
                f"{what} has the key {key!r}, which is no transition in the data. "
                f"The keys are {listing(study.keys, 30)}."
            )
    return dict(given)


def _model_of(
    study: StateStudy, families: dict[Hashable, Any], key: Hashable, keywords: dict[str, Any]
) -> tuple[type[LifetimeModel], dict[str, Any]]:
    if key not in families:
        raise ValueError(f"family has no entry for {key!r}. Give every transition one.")
    items = list(labelled_items(families[key]).values())
    if len(items) != 1:
        raise ValueError(f"A transition takes one family, not {families[key]!r}.")
    model_class, own = items[0][0], {**keywords, **items[0][1]}
    if shared := [name for name in own if name in _OF_THE_STAYS]:
        raise ValueError(f"A transition takes no {shared[0]}= of its own: the stays decide that.")
    require("A transition", [name for name, x in own.items() if name in INPUTS and x is not None])
    if not isinstance(own.get("offset"), str | None):
        raise ValueError("A transition's offset= must be the name of a column.")
    return model_class, own


def _check_events(model: LifetimeModel, name: str, events: Table) -> None:
    """Refuse a transition that has fewer events than parameters that no penalty holds."""
    study = model._study
    size = len(model.exog_names) - sum(design.penalised.sum() for design in study.designs.values())
    if study.moments.events < size:
        events.fail(
            np.arange(len(events)),
            f"{name} has too few events, {study.moments.events:g} for {size} parameters",
            "Give it a smaller family or formula, through family= and formulas=, or "
            "merge its state with another.",
        )
