"""Print the page of refusals: python tests/compatibility_page.py > docs/compatibility.md"""

from lindreg._compatibility import OUTPUTS, REFUSED, label

HEAD = """# What does not work together

Every option works with every other and with every output, or the pair is refused by name. Besides
those below, `RoystonParmar` takes no `form="aft"` and no generator, and [Dask](dask.md#what-works)
refuses what needs the rows.
"""


def shown(name):
    return f"`{name}`" if " " not in name and name[0].islower() else name[0].lower() + name[1:]


def page():
    lines = [HEAD, "## Options", "", "| Option | With | Because |", "|---|---|---|"]
    lines += [
        f"| {shown(label(a))} | {shown(label(b))} | {why} |" for (a, b), why in REFUSED.items()
    ]
    lines += ["", "## Outputs", "", "| With | These are refused | Because |", "|---|---|---|"]
    refused = {}
    for name, output in OUTPUTS.items():
        for option, why in output.reasons.items():
            refused.setdefault((option, why), []).append(shown(name))
    rows = {}
    for (option, why), names in refused.items():
        rows.setdefault((", ".join(names), why), []).append(shown(label(option)))
    lines += sorted(f"| {', '.join(own)} | {names} | {why} |" for (names, why), own in rows.items())
    return "\n".join(lines).replace("| dask", "| Dask") + "\n"


if __name__ == "__main__":
    print(page(), end="")
