from damap_app.components.scrubber import Scrubber


def test_a_stale_value_from_the_browser_is_not_the_users_choice():
    sought = []
    scrubber = Scrubber(sought.append, start=1, end=20, value=1)
    from_browser = scrubber.slider._process_events
    for value in (5, 9):
        scrubber.show(value=value)
    from_browser({"value": 5})
    assert (sought, scrubber.slider.value) == ([], 9)
    from_browser({"value": 5, "value_throttled": 5})
    assert (sought, scrubber.slider.value) == ([5], 5)
    from_browser({"value": 9})
    assert sought == [5, 9]
