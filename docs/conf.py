import normdist

project = "normdist"
release = normdist.__version__
extensions = ["myst_parser", "sphinx.ext.autodoc", "sphinx.ext.napoleon"]
html_theme = "furo"
html_title = f"normdist {release}"
html_show_copyright = False
html_static_path = ["static"]
html_css_files = ["manual.css"]
default_role = "literal"
myst_heading_anchors = 3
smartquotes = False
add_module_names = False
autodoc_typehints = "none"
napoleon_use_param = False
napoleon_use_rtype = False


def name_default_functions(app, what, name, function, options, signature, returns):
    """Show `cdf2=bivariate.cdf`, and not a function's address."""
    for default in (getattr(function, "__kwdefaults__", None) or {}).values():
        if callable(default):
            module = default.__module__.removeprefix("normdist.")
            signature = signature.replace(f"<function {default.__name__}>", f"{module}.{default.__name__}", 1)
    return signature, returns


def setup(app):
    app.connect("autodoc-process-signature", name_default_functions)
