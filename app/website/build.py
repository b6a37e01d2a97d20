"""Putting the site together: its pages, one copy of its libraries, and the runs that worker processes record."""

import json
import re
from collections.abc import Callable, Iterable, Iterator
from functools import partial

from bokeh.resources import Resources

from damap_app.components.exports.replay import SCRIPTS, shared_parts
from damap_app.components.web import ASSETS, plot_script
from damap_app.teaching.lessons import Address, Faulty, Lesson, lessons
from damap_app.website.inside import record_inside
from damap_app.website.lessons import lesson_file, lesson_page
from damap_app.website.markup import TABS, box, page, sheets, text, view
from damap_app.website.recordings import lesson_runs, record_lesson, record_live, run_file
from damap_core import InputError, methods
from damap_core.experiments import plugins
from damap_core.experiments.pool.batch import in_parallel
from damap_core.experiments.pool.workers import core_count

_MOST_WORKERS = 6
_WELCOME = (
    "<p><b>A phone's radio wave reaches a very long antenna array</b>, curved and partly in shadow. A tracker works "
    "out from noisy signals where each wave comes from, so that the array can focus on the phone.</p>"
)


class Site:
    """`files` holds the text of each file by its name, and is whole once `record` has ended."""

    def __init__(self, most_frames: int) -> None:
        found: dict[Address, Lesson] = {}
        for address, lesson in lessons().items():
            if isinstance(lesson, Faulty):
                raise InputError(lesson.message)
            found[address] = lesson
        self.files = _pages(found) | sheets() | _libraries(found)
        runs = ["live", "inside", *(run for entry in found.items() for run in lesson_runs(*entry))]
        self.names = [*self.files, *map(run_file, runs)]
        self.jobs: list[Callable[[], dict[str, str]]] = [
            partial(record_live, most_frames),
            partial(record_inside, most_frames),
            *(partial(record_lesson, *entry, most_frames) for entry in found.items()),
        ]

    def record(self) -> Iterator[None]:
        """Do the jobs, and yield after each."""
        own_trackers = plugins.pack(methods())
        jobs = (partial(_with_trackers, own_trackers, job) for job in self.jobs)
        for _, files in in_parallel(jobs, min(core_count(), _MOST_WORKERS)):
            self.files |= files
            yield


def _with_trackers(own_trackers: bytes, job: Callable[[], dict[str, str]]) -> dict[str, str]:
    plugins.unpack(own_trackers)
    return job()


def _pages(found: dict[Address, Lesson]) -> dict[str, str]:
    start = f'<a class="action" href="{TABS["learn"]}">Start the first lesson</a>'
    live = box("row welcome", text(_WELCOME), start) + view()
    inside = box("inside", box("row transport"), box("recorded"), box("views"))
    return {
        TABS["live"]: page("live", "Near-field channel tracking", live),
        TABS["inside"]: page("inside", "Inside a frame", inside),
        **{lesson_file(address): lesson_page(address, found) for address in found},
    }


def _libraries(addresses: Iterable[Address]) -> dict[str, str]:
    """Our own is a plain script, since a page that is opened from a disk may load no module."""
    bokeh, *formulas = Resources(
        "inline", components=["bokeh", "bokeh-widgets", "bokeh-mathjax"], log_level="warn"
    ).js_raw
    own = re.sub(r"^export ", "", plot_script(*SCRIPTS, "picture", "site"), flags=re.MULTILINE)
    keys = (ASSETS / "scripts" / "step_keys.js").read_text("utf-8")
    keys = keys.replace("export function render", "function stepKeys")
    pages = {f"page={tab}": file for tab, file in TABS.items()}
    pages |= {f"lesson={address}": lesson_file(address) for address in addresses}
    shared = json.dumps(shared_parts() | {"pages": pages})
    return {
        "lib/bokeh.js": f"{bokeh}\n{formulas.pop()}",
        "lib/look.js": (ASSETS / "scripts" / "site_look.js").read_text("utf-8"),
        "lib/formulas.js": "\n".join(formulas),
        "lib/site.js": f'"use strict"\nconst [recorded, sharedParts] = [{{}}, {shared}]\n{{\n{keys}{own}}}\n',
    }
