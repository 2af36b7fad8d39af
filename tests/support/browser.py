"""What every page must satisfy in a browser."""

from contextlib import contextmanager

import pytest

SCREENS = pytest.mark.parametrize(("width", "scheme"), [(1280, "light"), (360, "dark")])
SHOWN_NAME = r'a"}\n<script>'

# Text that sticks out of the screen, or a label of a time axis that runs into the next.
MISPLACED = """() => {
    const boxes = selector => [...document.querySelectorAll(selector)]
        .map(node => [node.textContent, node.getBoundingClientRect()])
        .filter(([, box]) => box.width);
    const outside = boxes("h1, h3, p, dd, small, text")
        .filter(([, box]) => box.left < 0 || box.right > innerWidth);
    const crowded = boxes("text.x").filter(([, box], index, all) => {
        const next = all[index + 1]?.[1];
        return next && next.top == box.top && next.left < box.right;
    });
    return [...outside, ...crowded].map(([text]) => text);
}"""


@contextmanager
def browsed(chromium, url, width, scheme):
    page = chromium.new_page(viewport={"width": width, "height": 800}, color_scheme=scheme)
    complaints, requests = [], set()
    page.on("console", lambda message: complaints.append(message.text))
    page.on("pageerror", complaints.append)
    page.on("request", lambda request: requests.add(request.url))
    page.goto(url)
    assert page.evaluate(MISPLACED) == []
    assert page.evaluate("document.documentElement.scrollWidth") == width
    assert page.locator("script").count() == 0
    red = page.evaluate("parseInt(getComputedStyle(document.body).backgroundColor.slice(4))")
    assert (red < 50) == (scheme == "dark")
    yield page
    assert complaints == []
    assert requests == {url}
    page.close()
