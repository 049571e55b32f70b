"""Sphinx's settings. `make docs` runs build.py, which calls Sphinx."""

from pygments.lexers.special import TextLexer

project = html_title = "asynclip"
extensions = ["myst_parser", "sphinx.ext.autodoc", "sphinx.ext.napoleon"]

html_theme = "furo"
html_static_path = ["static"]
html_css_files = ["site.css"]
html_copy_source = html_show_copyright = False
html_show_search_summary = False  # a browser lets no page that is opened from disk read another

myst_heading_anchors = 3
smartquotes_action = "D"  # dashes alone: a quoted word is often a string to type

default_role = "py:obj"  # `name` in a docstring is a link, if there is such a name
add_module_names = False
toc_object_entries_show_parents = "hide"
autodoc_typehints = "description"
autodoc_typehints_description_target = "documented"
napoleon_custom_sections = [("Attributes", "params_style")]


def link_from_the_top(app, env, node, text):
    """In a module's docstring, `Scenario` means `asynclip.Scenario`."""
    if node["refdomain"] == "py" and node["reftype"] == "obj":
        target = f"asynclip.{node['reftarget']}"
        domain = env.get_domain("py")
        return domain.resolve_xref(env, node["refdoc"], app.builder, "obj", target, node, text)
    return None


def setup(app):
    app.connect("missing-reference", link_from_the_top)
    app.add_lexer("csv", TextLexer)
