import json

from bokeh.document import Document
from bokeh.models import Range1d

from fastslow_dashboard.runtime.frames import Update, catch_up, replace_values


def sent(document, span, **values):
    with Update(document) as update:
        replace_values(span, **values)
    return json.loads(update.encode())["values"].get(span.id)


def test_values_travel_in_the_frame_once_and_the_model_catches_up():
    document, span, events = Document(), Range1d(0, 1), []
    document.add_root(span)
    document.on_change(events.append)
    assert sent(document, span, start=0, end=5) == {"end": 5}
    assert sent(document, span, start=0, end=5) is None
    assert sent(document, span, end=1) == {"end": 1}  # the model's own value, but not the browser's
    assert sent(document, span, end=7) == {"end": 7} and events == []
    catch_up(span)
    assert span.end == 7


def test_outside_a_frame_the_browser_hears_even_of_a_return_to_the_old_value():
    document, span, events = Document(), Range1d(0, 1), []
    document.add_root(span)
    document.on_change(lambda event: events.append(event.new))
    sent(document, span, end=5)
    replace_values(span, end=1)
    assert events == [5, 1]
