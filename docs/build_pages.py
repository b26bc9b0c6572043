"""The pages of the site that are made from the README, the tutorial and the docstrings."""

import base64
import functools
import inspect
import json
import re
from pathlib import Path
from typing import Any

from mkdocs.structure.files import File, Files

import thermoc as tc

DOCS = Path(__file__).parent
REFERENCE = {"tc": tc, "tc.ir": tc.ir, "tc.backends": tc.backends, "tc.models": tc.models}


def from_root(name: str) -> str:
    """A page that sits beside `docs`, with its links as they are from inside."""
    text = (DOCS.parent / name).read_text(encoding="utf-8")
    return text.replace("](docs/", "](").replace("](CONTRIBUTING.md", "](contributing.md")


def tutorial() -> tuple[str, dict[str, bytes]]:
    """The notebook as Markdown, and the pictures among its outputs."""
    parts, pictures = [], {}
    for cell in json.loads((DOCS / "tutorial.ipynb").read_text(encoding="utf-8"))["cells"]:
        source = "".join(cell["source"])
        parts.append(f"```python\n{source}\n```" if cell["cell_type"] == "code" else source)
        for output in cell.get("outputs", []):
            data = output.get("data", {})
            if "image/png" in data:
                name = f"images/tutorial-{len(pictures) + 1}.png"
                pictures[name] = base64.b64decode(data["image/png"])
                parts.append(f"![The plot that this code draws]({name})")
            else:
                text = "".join(output.get("text") or data["text/plain"])
                parts.append(f"```text\n{text.rstrip()}\n```")
    parts.append("This page is [a notebook](./tutorial.ipynb) that you can run.")
    return "\n\n".join(parts), pictures


@functools.cache
def names_in_manual() -> set[str]:
    """Every name that the manual writes as code. Other members of a class are internal."""
    text = "".join(page.read_text(encoding="utf-8") for page in DOCS.glob("*.md"))
    code = " ".join(re.findall(r"```.*?```|`[^`]+`", text, re.DOTALL))
    return set(re.findall(r"(?:[`.]|def )([a-z]\w*)(?![-\w])", code))


def entry(item: Any, heading: str) -> str:
    members = "|".join(sorted(names_in_manual() & set(vars(item))))
    options = {"heading": heading, "toc_label": item.__name__, "filters": [f"^({members})$"]}
    return f"::: {item.__module__}.{item.__qualname__}\n    options: {json.dumps(options)}"


def results() -> str:
    """The classes that public functions return, and that have no public name of their own."""
    public = [getattr(module, name) for module in REFERENCE.values() for name in module.__all__]
    found = {}
    for function in map(inspect.unwrap, filter(inspect.isfunction, public)):
        kind = function.__globals__.get(function.__annotations__.get("return"))
        if inspect.isclass(kind) and kind.__module__.startswith("thermoc") and kind not in public:
            found[kind.__name__] = kind
    intro = "Functions return these. Use their attributes and methods; do not import or build them."
    return "\n\n".join(["# Results", intro, *(entry(found[name], name) for name in sorted(found))])


def reference(prefix: str) -> str:
    """Each class and function under its public name. One that `tc` has too is listed there."""
    module = REFERENCE[prefix]
    parts = [f"# `{prefix}`"]
    for title, is_kind in (("Functions", inspect.isfunction), ("Classes", inspect.isclass)):
        entries = []
        for name in module.__all__:
            item = inspect.unwrap(getattr(module, name))
            if is_kind(item) and (module is tc or name not in tc.__all__):
                entries.append(entry(item, f"{prefix}.{name}"))
        if entries:
            parts += [f"## {title}", *entries]
    return "\n\n".join(parts)


def on_files(files: Files, config: Any) -> Files:
    text, pictures = tutorial()
    pages: dict[str, str | bytes] = {
        "index.md": from_root("README.md"),
        "contributing.md": from_root("CONTRIBUTING.md"),
        "tutorial.md": text,
        "reference/results.md": results(),
        **pictures,
        **{f"reference/{prefix}.md": reference(prefix) for prefix in REFERENCE},
    }
    for name, content in pages.items():
        files.append(File.generated(config, name, content=content))
    return files


def on_page_markdown(markdown: str, **_: Any) -> str:
    return re.sub(r"\]\(tutorial\.ipynb\)", "](tutorial.md)", markdown)
