"""Turns the Markdown pages into HTML. The site mirrors the repository, so relative links hold."""

import os
import re
import shutil
from collections import Counter
from pathlib import Path
from urllib.parse import unquote, urlsplit

from jinja2 import Environment, FileSystemLoader
from markdown_it import MarkdownIt
from markdown_it.token import Token

HERE = Path(__file__).resolve().parent
ROOT = HERE.parents[1]
_MARKDOWN = MarkdownIt("commonmark").enable(["table", "strikethrough"])


def find_pages(root: Path) -> list[Path]:
    """Return the README, the pages in the order of its table, and then any others."""
    readme = root / "README.md"
    table = "".join(re.findall(r"^\|.*", readme.read_text("utf-8"), re.M))
    listed = [root / name for name in re.findall(r"\]\(([^):#]+\.md)\)", table)]
    others = [*sorted((root / "docs").rglob("*.md")), *sorted(root.glob("*.md"))]
    return list(dict.fromkeys([readme, *listed, *others]))


def write_pages(folder: Path, root: Path = ROOT) -> None:
    """Write every page under `root` into `folder`, with the files that the pages link to."""
    parsed = {page: _MARKDOWN.parse(page.read_text("utf-8")) for page in find_pages(root)}
    titles = {page: _name_headings(tokens) or page.stem for page, tokens in parsed.items()}
    places = {page: folder / page.relative_to(root).with_suffix(".html") for page in parsed}
    places[root / "README.md"] = folder / "index.html"
    menu = [(titles[page], places[page]) for page in parsed]
    menu.append(("API reference", folder / "api" / "hushcast.html"))
    template = Environment(loader=FileSystemLoader(HERE), autoescape=True).get_template("page.html")

    for page, tokens in parsed.items():
        place = places[page]
        for token in (child for block in tokens for child in block.children or ()):
            key = "src" if token.type == "image" else "href"
            link = urlsplit(str(token.attrs.get(key, "")))
            if link.scheme or not link.path:
                continue
            target = (page.parent / unquote(link.path)).resolve()
            if target in places:
                token.attrs[key] = link._replace(path=_relative(places[target], place)).geturl()
            elif target.is_dir():
                del token.attrs[key]
            else:
                copy = folder / target.relative_to(root)
                copy.parent.mkdir(parents=True, exist_ok=True)
                shutil.copyfile(target, copy)
        html = template.render(
            title=titles[page],
            menu=[(title, _relative(to, place), to == place) for title, to in menu],
            body=_MARKDOWN.renderer.render(tokens, _MARKDOWN.options, {}),
        )
        place.parent.mkdir(parents=True, exist_ok=True)
        place.write_text(html, "utf-8")


def _name_headings(tokens: list[Token]) -> str:
    """Give each heading the anchor that GitHub gives it, and return the first one's text."""
    first, seen = "", Counter[str]()
    for index, token in enumerate(tokens):
        if token.type == "heading_open":
            text = "".join(child.content for child in tokens[index + 1].children or ())
            anchor = re.sub(r"[^\w -]", "", text).lower().replace(" ", "-")
            token.attrs["id"] = f"{anchor}-{seen[anchor]}" if seen[anchor] else anchor
            seen[anchor] += 1
            first = first or text
    return first


def _relative(target: Path, page: Path) -> str:
    return Path(os.path.relpath(target, page.parent)).as_posix()
