"""The pages' templates in page/, filled in so that users' text stays text."""

from jinja2 import Environment, PackageLoader, StrictUndefined

from tracker import __version__


def rendered(template: str, **values: object) -> str:
    """The HTML of a template."""
    pages = Environment(
        loader=PackageLoader("tracker.report", "page"),
        autoescape=True, undefined=StrictUndefined, trim_blocks=True, lstrip_blocks=True,
    )  # fmt: skip
    pages.policies["json.dumps_kwargs"] = {"allow_nan": False, "separators": (",", ":")}
    return pages.get_template(template).render(version=__version__, **values)
