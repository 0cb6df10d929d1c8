"""The data sets of the four papers, and censored studies from medicine and reliability."""

from importlib import resources
from math import inf

import pandas as pd

from lindreg._messages import check_choice

__all__ = ["load"]

_SURVIVAL = "Exported from the R package survival 3.5-3 (Therneau)."
_NELSON = f"Nelson (1982), by way of Meeker and Escobar (1998). {_SURVIVAL}"
_SOURCES = {
    "bladder": "Remission times of bladder cancer, in months; Lee and Wang (2003). The usual 128 "
    "values, not the 118 that Majid and Akhter print.",
    "relief": "Relief times after an analgesic; Gross and Clark (1975), in Majid and Akhter.",
    "glass": "Strength of aircraft window glass; Fuller et al. (1994), in Rashid et al.",
    "windshield": "Service times, in 1,000 hours, of aircraft windshields that had not failed, "
    "as given by Joshi and Kumar (2020), who fit them as failures.",
    "aarset": "Failure times of 50 devices; Aarset (1987). The usual list, with a third 84 where "
    "Oluyede et al. print a third 86.",
    "components": "Failure times of 20 components; Murthy et al. (2004), in Oluyede et al.",
    "cars": "Prices of 2004 vehicles, in 10,000 dollars, as given by Oluyede et al.",
    "mgus2": f"Monoclonal gammopathy, Mayo Clinic; Kyle et al. (2002). {_SURVIVAL}",
    "lung": f"Advanced lung cancer, NCCTG; Loprinzi et al. (1994). {_SURVIVAL}",
    "veteran": "Veterans' Administration lung cancer trial; Kalbfleisch and Prentice (1980). "
    + _SURVIVAL,
    "rats": f"Tumours in litters of rats; Mantel, Bohidar and Ciminera (1977). {_SURVIVAL}",
    "heart": f"Stanford heart transplant programme; Crowley and Hu (1977). {_SURVIVAL}",
    "imotor": f"Motor insulation at four temperatures; Nelson and Hahn (1972). {_SURVIVAL}",
    "genfan": f"Diesel engine fans; {_NELSON}",
    "turbine": f"Turbine wheels, each inspected once for cracks; {_NELSON}",
    "cracks": f"Turbine parts inspected eight times; {_NELSON}",
}
_LIFE_TABLES = (
    "United States life tables, National Center for Health Statistics (public domain), as in "
    "survexp.us of the R package survival 3.8 (Therneau), which interpolates between census years."
)


def _read(name: str) -> pd.DataFrame:
    with resources.files(__name__).joinpath(f"{name}.csv").open(encoding="utf-8") as file:
        return pd.read_csv(file)


def _intervals(lower: list, upper: list, count: list) -> pd.DataFrame:
    data = pd.DataFrame([lower, upper, count], ["lower", "upper", "count"]).T
    return data[data["count"] > 0].astype({"count": int}).reset_index(drop=True)


def _turbine_intervals(d: pd.DataFrame) -> pd.DataFrame:
    lower, upper = [*0 * d.hours, *d.hours], [*d.hours, *d.hours + inf]
    return _intervals(lower, upper, [*d.failed, *d.inspected - d.failed])


def _cracks_intervals(d: pd.DataFrame) -> pd.DataFrame:
    return _intervals([0, *d.days], [*d.days, inf], [*d.fail, 167 - d.fail.sum()])


def _mgus2_causes(d: pd.DataFrame) -> pd.DataFrame:
    first = _read("mgus2_progression")
    cause = d.death.map({0: "censored", 1: "death"}).mask(first.pstat == 1, "progression")
    return d.drop(columns=["futime", "death"]).assign(time=first.ptime, cause=cause)


def _mgus2_stays(d: pd.DataFrame) -> pd.DataFrame:
    own = _mgus2_causes(d).rename(columns={"time": "stop", "cause": "to"})
    ill = own.to == "progression"
    moved = own.stop - 0.1 * (ill & (own.stop == d.futime))
    first = own.assign(id=own.index + 1, state="mgus", start=0.0, stop=moved)
    ended = d.death.map({0: "censored", 1: "death"})
    second = first.assign(state="progression", start=moved, stop=d.futime, to=ended)[ill]
    stays = pd.concat([first, second]).sort_values(["id", "start"], ignore_index=True)
    return stays[["id", "state", "start", "stop", "to", *d.columns[:-2]]]


_DERIVED = {
    "turbine_intervals": _turbine_intervals,
    "cracks_intervals": _cracks_intervals,
    "mgus2_causes": _mgus2_causes,
    "mgus2_stays": _mgus2_stays,
}


def load(name: str) -> pd.DataFrame:
    """Load a data set that ships with lindreg.

    Parameters
    ----------
    name : str
        One of the papers' samples, each with one uncensored column ``time``: "bladder",
        "relief", "glass", "windshield", "aarset", "components" or "cars". Or a study:

        - "mgus2": ``futime`` in months, and ``death`` (1 dead, 0 censored).
        - "lung": ``time`` in days, and ``status`` (2 dead, 1 censored; pass ``event=2``).
        - "veteran": ``time`` in days, and ``status`` (1 dead, 0 censored).
        - "rats": ``time`` and ``status`` (1 tumour), in 100 values of ``litter``.
        - "heart": ``start``, ``stop`` in days, and ``event``, for 103 values of ``id``.
        - "imotor": ``time`` in hours, and ``status`` (1 failed), at ``temp`` degrees Celsius.
        - "genfan": ``hours`` and ``status`` (1 failed).
        - "turbine": ``failed`` of ``inspected`` wheels at each age in hundreds of ``hours``.
        - "cracks": ``fail``, the parts of 167 that are newly cracked at each of ``days``.

        The last two also have a form to fit, "turbine_intervals" and "cracks_intervals", with the
        columns ``lower``, ``upper`` and ``count``.

        "mgus2_causes" has the ``time`` and ``cause`` of the first of progression and death.
        "mgus2_stays" has a row for each stay: ``id``, ``state``, ``start``, ``stop`` and ``to``.
        There nine progressions in the month of the last contact are put 0.1 month before it.
        "us_life_table" has the yearly death ``rate`` by ``sex``, ``age`` and ``year``, 1960 to
        2020.

    Returns
    -------
    DataFrame
        A new copy, with its source in ``attrs["source"]``.

    Examples
    --------
    >>> import lindreg
    >>> lindreg.datasets.load("mgus2").shape
    (1384, 8)
    """
    check_choice("data set", name, (*_SOURCES, *_DERIVED, "us_life_table"))
    if name == "us_life_table":
        data = _read(name).melt(["sex", "age"], var_name="year", value_name="rate")
        data, source = data.astype({"year": int}), _LIFE_TABLES
    else:
        stored = name.partition("_")[0]
        data, source = _DERIVED.get(name, lambda d: d)(_read(stored)), _SOURCES[stored]
    data.attrs["source"] = source
    return data
