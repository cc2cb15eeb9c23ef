"""What a user sees while a job runs, in a notebook or on a terminal."""

import sys
from html import escape
from typing import Any

from tqdm import tqdm


def _notebook() -> Any:
    """IPython's `display` module, if this is a kernel. It needs no widgets."""
    shell = sys.modules["IPython"].get_ipython() if "IPython" in sys.modules else None
    return sys.modules.get("IPython.display") if hasattr(shell, "kernel") else None


class Bar:
    def __init__(self, is_wanted: bool, title: str = "samecluster") -> None:
        self.display: Any = _notebook() if is_wanted else None
        self.handle: Any = None
        self.answered = 0
        is_on_terminal = is_wanted and not self.display
        self.bar = tqdm(
            desc=title, unit=" questions", leave=False, disable=None if is_on_terminal else True
        )

    def show(self, answered: int, budget: int | None, waiting: str | None, finishing: bool) -> None:
        note = "finishing the result" if finishing else waiting and f"waiting: {waiting}"
        self.answered = answered
        self.bar.total = budget or None
        self.bar.set_postfix_str(note or "", refresh=finishing)
        self.bar.update(answered - self.bar.n)
        if not self.display:
            return
        amount = f' value="{answered}" max="{budget}"' if budget else ""
        text = f"{answered:,}{f' of {budget:,}' if budget else ''} answered"
        text += f"; {note}" if note else ""
        self.draw(f"<progress{amount}></progress> {escape(text)}", text)

    def draw(self, html: str, text: str) -> None:
        forms = {"text/html": html, "text/plain": text}
        if self.handle:
            self.handle.update(forms, raw=True)
        else:
            self.handle = self.display.display(forms, raw=True, display_id=True)

    def close(self) -> None:
        self.bar.close()
        if self.handle:
            text = f"{self.answered:,} answered"
            self.draw(f'<progress value="1"></progress> {text}', text)


def say(text: str) -> None:
    tqdm.write(text, sys.stdout if _notebook() else sys.stderr)


def invite(link: str) -> None:
    text = f"Answer at {link}"
    if display := _notebook():
        anchor = (
            f'<a href="{escape(link)}" target="_blank" rel="noreferrer">Open the review page</a>'
        )
        html = f"{anchor}. Interrupt the cell to end the questions and get the clusters."
        display.display({"text/html": html, "text/plain": text}, raw=True)
    else:
        say(text)


def framed(page: str) -> str:
    """A whole page, within a notebook's."""
    style = "width: 100%; height: 36rem; border: 1px solid gray; resize: vertical"
    return f'<iframe title="samecluster" sandbox style="{style}" srcdoc="{escape(page)}"></iframe>'
