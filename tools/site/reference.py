"""The API reference, which pdoc makes from the docstrings of the public names."""

import importlib
import re
import warnings
from pathlib import Path
from types import ModuleType

from pdoc import doc, render

PUBLIC_MODULES = (
    "hushcast",
    "hushcast.schemes",
    "hushcast_wiretapper",
    "hushcast_wiretapper.listening.results",
)


def public_names(module: ModuleType) -> dict[str, object]:
    """Return what is in a module's `__all__`, or if it has none, what it defines."""
    own = (n for n, v in vars(module).items() if getattr(v, "__module__", "") == module.__name__)
    names = getattr(module, "__all__", None) or [name for name in own if not name.startswith("_")]
    return {name: getattr(module, name) for name in names}


def public_modules() -> list[ModuleType]:
    """Return the modules of the public API, with their lazy names loaded."""
    modules = [importlib.import_module(name) for name in PUBLIC_MODULES]
    for module in modules:
        vars(module).update(public_names(module))
    return modules


def write_reference(folder: Path) -> None:
    """Write a page for each public module into `folder`, and their search index."""
    render.configure(
        docformat="google", show_source=False, template_directory=Path(__file__).parent / "pdoc"
    )
    # pdoc says this of every key that a TypedDict inherits, and lists the key all the same.
    warnings.filterwarnings("ignore", "Cannot determine where")
    modules = {module.__name__: doc.Module(module) for module in public_modules()}
    for name, module in modules.items():
        page = folder / f"{name.replace('.', '/')}.html"
        page.parent.mkdir(parents=True, exist_ok=True)
        page.write_text(_drop_dead_links(render.html_module(module, modules)), "utf-8")
    (folder / "search.js").write_text(render.search_index(modules), "utf-8")


def _drop_dead_links(html: str) -> str:
    """An inherited docstring may name a member that pdoc lists under the base class alone."""
    anchors = set(re.findall(r' id="([^"]+)"', html))
    link = r'<a href="#([^"]+)">([^<]*)</a>'
    return re.sub(link, lambda found: found[0] if found[1] in anchors else found[2], html)
