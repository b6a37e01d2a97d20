"""Write links.md from the declared link keys and the presets: `make docs`."""

from collections.abc import Iterator

import param

from damap_app.components.context import PAGES, Context, default_methods
from damap_app.components.link import TAB_KEYS, WORDS, allowed, query_of
from damap_app.components.settings.presets import PRESETS
from damap_app.components.view import LiveView
from damap_app.pages.compare.choices import CHOICES, Choices
from damap_app.pages.inside import page as inside
from damap_app.pages.learn import page as learn
from damap_app.pages.live import page as live
from damap_app.plots.live import VIEWS

INTRO = """# Links, views and presets

The address bar holds the state of a tab, and **Copy link** copies it:

```
http://localhost:5006/app?antennas=128&snr_db=5&methods=damap,omp&theme=dark
```

Every [setting](settings.md) is a link key. `frames` is the length of a trial on the Compare page, since the live run
has no end. A bad key is named in a notice, and the good ones still apply. `make docs` writes this page from the code.
"""
OF_PAGES: dict[str, tuple[type[param.Parameterized], tuple[str, ...]]] = {
    "live": (LiveView, live.LINKED),
    "inside": (inside.InsidePage, inside.LINKED),
    "compare": (Choices, CHOICES),
    "learn": (learn.LearnPage, learn.LINKED),
}
"""By page, what it hands to `keep_in_link`."""
_FREE_VALUES = {
    "methods": f"[names](methods.md), with commas between; by default `{','.join(default_methods())}`",
    "lesson": "as in [the list of lessons](../teaching.md#the-lessons)",
    "live_method": "one of `methods`",
    "compare_key": "a [setting](settings.md)",
    "compare_values": "values of that setting, with commas between",
    "compare_trials": "a whole number from 1",
}
"""For the keys whose declaration does not say what they take, or lists too much."""
_VIEWS = {
    "wave": "A sketch of the scene: the array and the wavelength are enlarged, and far distances are compressed. "
    "The chart beside it is true. It shows the phase along the array for the selected path, or else the user's.",
    "focus": "The array sends the estimated waves back. They meet at a spot nearby, but form only a beam far away.",
    "fan": "The scene from above. Shade is observed power. A bar along a ray spans two deviations of 1/r to either "
    "side. An estimate beyond the map, or with no known range, lies on the rim.",
    "user": "The user's estimated place, with its 95% ellipse and its last errors. The axes run along and across the "
    "line of sight, each at its own scale. The centre is the truth, or the estimate if there is no truth.",
    "beam": "The power that a beam matched to the estimate sends to each point. ◇ is its focus.",
    "grid": "The paper's polar grid: angle across, distance rings up, and the far field at the bottom.",
    "delay": "Angle against delay, as a receiver of plane waves sees it.",
    "sky": "Azimuth against elevation. Only a panel has this view.",
    "curves": "The error of each method. With `predict_frames`, dotted lines show the error of the prediction made so "
    "many frames earlier, and that of holding the estimate of that time.",
    "lines": "A lane per path, with a band of two deviations. Only gain × VR can be identified, so the estimate is "
    "drawn at the scale that fits best.",
    "panels": "On a panel, each path's power as a picture, true and estimated. A shadow is a faint patch.",
    "pictures": "The last frames of each VR as a picture, true and estimated. A panel shows each column's mean.",
    "table": "Each path's true and estimated angle, range and delay, and the probability that it exists.",
}
_DOUBT = """Every map of the paths shows how sure the method is of each.
For `damap`, that is the probability that the path is still there.
For `adaptive`, it is the probability that a path is at the stated place.

| Probability | At a true path, or with no truth | Where no true path is |
|---|---|---|
| From 95% | A full dot | A red ×, counted as false |
| 50% to 95% | A dot filled that far, counted as in doubt | A red × with its percentage, counted as false |
| Under 50% | The same | A grey, partly filled dot, counted as in doubt |
"""


def _table(title: str, heads: tuple[str, ...], rows: Iterator[tuple[str, ...]]) -> str:
    lines = [f"| {' | '.join(cells)} |" for cells in (heads, *rows)]
    lines.insert(1, "|---" * len(heads) + "|")
    return f"## {title}\n\n" + "\n".join(lines) + "\n"


def _values(key: str, parameter: param.Parameter) -> str:
    if key in _FREE_VALUES:
        return _FREE_VALUES[key]
    words = WORDS[key][1] if key in WORDS else getattr(parameter, "objects", ())
    return ", ".join(f"`{word}`" for word in words) or allowed(parameter)


def _keys() -> Iterator[tuple[str, ...]]:
    for key in TAB_KEYS:
        parameter = Context.param[WORDS[key][0] if key in WORDS else key]
        yield f"`{key}`", _values(key, parameter), parameter.doc
    for page_name, (owner, names) in OF_PAGES.items():
        for name in names:
            key = f"{page_name}_{name}"
            parameter = owner.param[name]
            unexplained = "The plot's [view](#views)." if name in VIEWS else f"The field **{parameter.label}**."
            yield f"`{key}`", _values(key, parameter), f"{PAGES[page_name]}: {parameter.doc or unexplained}"


def _views() -> Iterator[tuple[str, ...]]:
    for name, views in VIEWS.items():
        for view, plot in views.items():
            yield plot.label, f"`live_{name}={view}`", _VIEWS.get(view, "")


def _presets() -> Iterator[tuple[str, ...]]:
    for name, preset in PRESETS.items():
        query = query_of(Context(scenario=preset.scenario, methods=preset.methods))
        yield name, preset.about, f"`?{query}`" if query else "the defaults"


def page() -> str:
    parts = [
        INTRO,
        _table("Keys", ("Key", "Values", "Meaning"), _keys()),
        _table("Views", ("Button", "Link", "What it shows"), _views()),
        _DOUBT,
        _table("Presets", ("Preset", "What it is", "Link"), _presets()),
    ]
    return "\n".join(parts)
