"""The entry of `panel serve app`. It runs once per tab."""

from damap_app.shell.page import create

create().servable()
