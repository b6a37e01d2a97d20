"""Reading an upload. It is done in a worker process, since a stranger's file may hang or crash a parser."""

import logging
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any

from damap_app.pages.your_data.draft import Draft, Opened, open_draft, outline, with_positions_apart
from damap_app.pages.your_data.findings import findings_view
from damap_app.pages.your_data.preview import previews
from damap_core import InputError
from damap_core.experiments.pool.workers import in_worker
from damap_core.experiments.sources import Playback, play


@dataclass(frozen=True)
class Shown:
    """What follows from a file once it has been read: its frames for the trackers, its pictures, and its findings."""

    playback: Playback | None = None
    previews: list[dict[str, str]] = field(default_factory=list)
    findings: dict[str, Any] | None = None
    noise_error: str = ""

    @classmethod
    def of(cls, opened: Opened, snr_db: float | None, overruled: frozenset[str]) -> "Shown":
        if opened.channel is None:
            return cls()
        try:
            playback = play(opened.channel, snr_db, overrule=overruled)
        except InputError as error:
            if snr_db is None:
                raise
            return replace(cls.of(opened, None, overruled), noise_error=str(error))
        found = playback.examination.findings or overruled
        return cls(playback, previews(opened.channel), findings_view(playback, overruled) if found else None)


async def read(draft: Draft, snr_db: float | None, overruled: frozenset[str]) -> tuple[Draft, Opened, Shown]:
    """The outline is fetched first, so that the form has its fields however the rest fails."""
    opened = Opened()
    try:
        draft = await in_worker(partial(with_positions_apart, draft))
        opened = await in_worker(partial(outline, draft))
        return draft, *await in_worker(partial(_read, draft, snr_db, overruled))
    except InputError as error:
        cause = f"Reading stopped. {error} Try a smaller file, or damap track, which has no cap."
    except MemoryError:
        cause = "The server has too little memory for this file. Save fewer frames in one file."
    except Exception as error:
        logging.getLogger(__name__).exception("A file could not be read.")
        cause = f"Reading failed. {type(error).__name__}: {error}"
    return draft, replace(opened, error=cause), Shown()


def _read(draft: Draft, snr_db: float | None, overruled: frozenset[str]) -> tuple[Opened, Shown]:
    opened = open_draft(draft)
    try:
        return opened, Shown.of(opened, snr_db, overruled)
    except InputError as error:
        return replace(opened, channel=None, error=str(error)), Shown()
