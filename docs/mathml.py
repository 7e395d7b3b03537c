"""A Markdown extension that typesets the manual's equations as MathML when the site is built.

Browsers draw MathML themselves, so the pages need no script and no network. An equation that
is not valid LaTeX fails the build.
"""

import html
import re

from markdown import Extension, Markdown
from markdown.postprocessors import Postprocessor
from math_core import LatexToMathML

# How pymdownx.arithmatex marks the equations that it finds: inline in a span, displayed in a div.
EQUATION = re.compile(r'<(span|div) class="arithmatex">\\[(\[](.*?)\\[)\]]</\1>', re.DOTALL)


def typeset(equation: re.Match[str]) -> str:
    """Return a marked equation as MathML."""
    tag, latex = equation.groups()
    return LatexToMathML().convert_with_local_state(html.unescape(latex), displaystyle=tag == "div")


class Typesetter(Postprocessor):
    """Replaces each marked equation of a page."""

    def run(self, text: str) -> str:
        """Return the page's HTML with its equations typeset."""
        return EQUATION.sub(typeset, text)


class MathML(Extension):
    """The extension that mkdocs.yml names."""

    def extendMarkdown(self, md: Markdown) -> None:
        """Add the typesetter after every other step."""
        md.postprocessors.register(Typesetter(md), "mathml", 0)
