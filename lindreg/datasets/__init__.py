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
_INTERVALS = {
    "turbine_intervals": lambda d: [
        [*0 * d.hours, *d.hours],
        [*d.hours, *d.hours + inf],
        [*d.failed, *d.inspected - d.failed],
    ],
    "cracks_intervals": lambda d: [[0, *d.days], [*d.days, inf], [*d.fail, 167 - d.fail.sum()]],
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

    Returns
    -------
    DataFrame
        A new copy, with its source in ``attrs["source"]``.
    """
    check_choice("data set", name, (*_SOURCES, *_INTERVALS))
    if name in _INTERVALS:
        source = load(name.removesuffix("_intervals"))
        data = pd.DataFrame(_INTERVALS[name](source), ["lower", "upper", "count"]).T
        data = data[data["count"] > 0].astype({"count": int}).reset_index(drop=True)
        data.attrs.update(source.attrs)
        return data
    with resources.files(__name__).joinpath(f"{name}.csv").open(encoding="utf-8") as file:
        data = pd.read_csv(file)
    data.attrs["source"] = _SOURCES[name]
    return data
