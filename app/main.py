"""The entry of `panel serve app`. It runs once per tab."""

from damap_app.runs import workers
from damap_app.shell.page import create

workers.start("damap_app.components.painter")
create().servable()
