"""The entry of `panel serve app`. It runs once per tab."""

from damap_app.shell.page import create
from damap_core.experiments.pool import workers

workers.start("damap_app.components.painter")
create().servable()
