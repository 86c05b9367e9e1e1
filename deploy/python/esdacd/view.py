"""Tables and lines of text, for a terminal or a notebook."""
import html
from collections.abc import Iterable

import pandas as pd

MOST_ROWS = 150


class Summary(str):
    """Text that shows as itself at a prompt, and as a page in a notebook."""

    page = ""

    def __repr__(self) -> str:
        return str(self)

    def _repr_html_(self) -> str:
        return self.page


def summarise(title: str, tables: dict[str, pd.DataFrame], notes: Iterable[str], warnings: Iterable[str]) -> Summary:
    style = {"max_rows": MOST_ROWS, "na_rep": "", "float_format": "{:.5g}".format}
    text, page = [title], [f"<h4>{html.escape(title)}</h4>"]
    for warning in warnings:
        text.append(f"Warning: {warning}")
        page.append(f'<p style="border-left: 4px solid #c26a00; padding-left: 8px">{html.escape(warning)}</p>')
    for name, table in tables.items():
        if table.empty:
            continue
        text += ["", name, table.to_string(**style)]
        page += [f"<h5>{html.escape(name)}</h5>", table.to_html(border=0, **style)]
    text.append("")
    for note in notes:
        text.append(note)
        page.append(f"<div><small>{html.escape(note)}</small></div>")
    # Neither a terminal's escapes nor a notebook's mathematics may act on the names of columns and levels.
    summary = Summary("".join(letter if letter.isprintable() or letter == "\n" else "?" for letter in "\n".join(text)))
    summary.page = f'<div class="tex2jax_ignore mathjax_ignore">{"".join(page)}</div>'
    return summary
