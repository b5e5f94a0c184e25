"""The site has every page and every public name, and needs no network."""

import re
from functools import cache
from html import unescape
from urllib.parse import unquote, urlsplit

from tools.site.pages import ROOT, write_pages
from tools.site.reference import public_modules, public_names, write_reference


@cache
def markup(page):
    return re.sub(r"<script>.*?</script>", "", page.read_text(), flags=re.S)


def broken_links(folder):
    for page in folder.rglob("*.html"):
        for tag, address in re.findall(r'<(\w+)[^<>]*? (?:href|src)="([^"]*)"', markup(page)):
            link = urlsplit(unescape(address))
            target = page.parent / unquote(link.path) if link.path else page
            if link.scheme:
                sound = tag == "a" or link.scheme == "data"
            else:
                anchor = f'id="{unquote(link.fragment)}"'
                sound = target.is_file() and (not link.fragment or anchor in markup(target))
            if not sound:
                yield page.name, address


def test_a_new_page_appears_and_its_bad_links_are_found(tmp_path):
    root, site = tmp_path / "root", tmp_path / "site"
    (root / "docs").mkdir(parents=True)
    (root / "README.md").write_text("# Home\n## The `get` command")
    links = "[a](../README.md#the-get-command) [b](#gone) ![c](https://example.invalid/c.png)"
    (root / "docs/new.md").write_text(f"# A <new> page & more\n{links}")
    write_pages(site, root)
    assert '<a href="docs/new.html">A &lt;new&gt; page &amp; more<' in markup(site / "index.html")
    broken = {address for _, address in broken_links(site) if "api/" not in address}
    assert broken == {"#gone", "https://example.invalid/c.png"}


def test_the_whole_site(tmp_path):
    write_pages(tmp_path)
    write_reference(tmp_path / "api")
    assert not set(broken_links(tmp_path))
    for page in (ROOT / "docs").glob("*.md"):
        assert f'href="docs/{page.stem}.html"' in markup(tmp_path / "index.html")
    for module in public_modules():
        html = markup(tmp_path / "api" / f"{module.__name__.replace('.', '/')}.html")
        assert not [name for name in public_names(module) if f'id="{name}"' not in html]
