from fastslow.figures import html_report as html


def test_text_stays_text_everywhere():
    text = '<b title="x">$\\oops{$ & 温度'
    parts = [piece(text) for piece in (html.heading, html.paragraph, html.warning, html.code)]
    parts += [html.bullets([text]), html.table([text], [[text], [1 / 3]]), html.image(b"\x89PNG", text)]
    page = html.page(text, parts)
    assert "<b " not in page
    assert page.count("&lt;b title=&quot;x&quot;&gt;") == 11
    assert "0.333333<" in page
    assert 'src="data:image/png;base64,iVBO' in page
