"""Parts of the self-contained HTML pages. They import Matplotlib and Jinja2, so they load only when needed."""
