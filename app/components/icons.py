"""The page's few icons."""

_ICONS = {
    "play": "M8 5.5v13l11-6.5z",
    "pause": "M8 5.5v13M16 5.5v13",
    "back": "M7 6v12M17 6l-7 6 7 6z",
    "forward": "M17 6v12M7 6l7 6-7 6z",
    "restart": "M5 5v5h5M5.5 10a7 7 0 1 1 0 4.5",
    "dice": "M7 4h10a3 3 0 0 1 3 3v10a3 3 0 0 1-3 3H7a3 3 0 0 1-3-3V7a3 3 0 0 1 3-3zM8.5 8.5h.1M15.5 15.5h.1M12 12h.1",
    "link": "M10 14l4-4M11 7l1.5-1.5a4.2 4.2 0 0 1 6 6L17 13M13 17l-1.5 1.5a4.2 4.2 0 0 1-6-6L7 11",
    "present": "M3 5h18M5 5v10h14V5M12 15v3M8 21l4-3 4 3",
    "theme": "M20 14.5A8.5 8.5 0 0 1 9.5 4 8.5 8.5 0 1 0 20 14.5z",
    "sidebar": "M4 7h16M4 12h16M4 17h16",
    "download": "M12 4v11M7.5 11l4.5 4.5 4.5-4.5M5 19.5h14",
    "folded": "M9 6l6 6-6 6",
    "unfolded": "M6 9l6 6 6-6",
}


def icon(name: str) -> str:
    """As SVG, so that no icon font is fetched."""
    fill = "currentColor" if name == "play" else "none"
    width = 3 if name == "pause" else 1.9
    pen = f'fill="{fill}" stroke="currentColor" stroke-width="{width}"'
    path = f'<path d="{_ICONS[name]}" {pen} stroke-linecap="round" stroke-linejoin="round"/>'
    return f'<svg xmlns="http://www.w3.org/2000/svg" viewBox="0 0 24 24">{path}</svg>'
