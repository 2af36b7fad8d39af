"""The manual's links lead somewhere, and the paths that it gives to contributors exist."""

import re
from collections import Counter
from pathlib import Path
from urllib.parse import unquote, urlsplit

import pytest
from markdown_it import MarkdownIt

ROOT = Path(__file__).parents[1]
PAGES = sorted(
    str(page.relative_to(ROOT)) for page in [*ROOT.glob("*.md"), *ROOT.glob("docs/**/*.md")]
)
SOURCE_PATH = re.compile(r"(scanmon|tests|docs|deploy|config|benchmarks|\.ci|\.github)/[\w./-]*")


def blocks(page):
    return MarkdownIt().enable("table").parse(page.read_text(encoding="utf-8"))


def spans(page):
    return [span for block in blocks(page) for span in block.children or []]


def links(page):
    targets = (span.attrGet("href") or span.attrGet("src") for span in spans(page))
    return [target for target in targets if target and not urlsplit(target).scheme]


def anchors(page):
    """As GitHub makes them of headings."""
    tokens, seen = blocks(page), Counter()
    for index, token in enumerate(tokens):
        if token.type == "heading_open":
            title = "".join(span.content for span in tokens[index + 1].children)
            anchor = re.sub(r"[^\w -]", "", title.lower()).replace(" ", "-")
            yield f"{anchor}-{seen[anchor]}" if seen[anchor] else anchor
            seen[anchor] += 1


def broken_links(page):
    broken = []
    for link in links(page):
        path, _, anchor = unquote(link).partition("#")
        target = page.parent / path if path else page
        if not target.exists() or (anchor and anchor not in anchors(target)):
            broken.append(link)
    return broken


@pytest.mark.parametrize("page", PAGES)
def test_relative_links_and_their_anchors_exist(page):
    assert broken_links(ROOT / page) == []


def test_a_missing_page_image_or_anchor_is_noticed(tmp_path):
    page = tmp_path / "page.md"
    page.write_text(
        "# The `scan` command, again\n\n```sh\n# comment [x](in-code.md)\n```\n\n"
        "[a](#the-scan-command-again) [b](page.md#comment) [c](gone.md) ![d](gone.png)\n"
        "[e](https://example.org/#x)\n\n| f |\n| --- |\n| [f](#gone) |\n"
    )
    assert broken_links(page) == ["page.md#comment", "gone.md", "gone.png", "#gone"]


def test_the_readme_lists_every_page():
    listed = {link.partition("#")[0] for link in links(ROOT / "README.md")}
    assert set(PAGES) - listed == {"README.md"}


def source_paths(page):
    code = (span.content for span in spans(ROOT / page) if span.type == "code_inline")
    return [text for text in code if SOURCE_PATH.fullmatch(text)]


@pytest.mark.parametrize("page", PAGES)
def test_the_source_paths_that_a_page_names_exist(page):
    assert [path for path in source_paths(page) if not (ROOT / path).exists()] == []


def test_the_architecture_names_every_package():
    packages = {f"scanmon/{init.parent.name}/" for init in ROOT.glob("scanmon/*/__init__.py")}
    assert packages
    assert packages - set(source_paths("docs/architecture.md")) == set()
