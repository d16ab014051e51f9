"""Draws mathematics as SVG during the build, so that reading the site fetches nothing."""

import html

import ziamath
from docutils import nodes

_SIZE_PX = 17  # of the mathematics, whose letters then match the theme's 16 px text
ziamath.config.svg2 = False  # or the formulas on a page would share the ids of their glyphs
ziamath.config.precision = 2


def _picture(node, *, inline):
    formula = ziamath.Latex(node.astext(), size=_SIZE_PX, inline=inline, color="currentColor")
    label = html.escape(node.astext())
    style = f"vertical-align: {formula.getyofst():.1f}px"
    return formula.svg().replace("<svg", f'<svg role="img" aria-label="{label}" style="{style}"', 1)


def _in_a_line(writer, node):
    writer.body.append(_picture(node, inline=True))
    raise nodes.SkipNode


def _on_its_own(writer, node):
    writer.body.append(f'<div class="formula">{_picture(node, inline=False)}</div>')
    raise nodes.SkipNode


def setup(app):
    """Offer the renderer that conf.py chooses."""
    app.add_html_math_renderer("svg", (_in_a_line, None), (_on_its_own, None))
    return {"parallel_read_safe": True}
