"""Draws docs/images/ring.png: the angles and lengths of the model page, not to scale."""

from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np

figure, (side, above) = plt.subplots(1, 2, figsize=(9, 4.8), layout="constrained")


def toward(angle, length=1.0):
    """Return the point at this angle clockwise from straight up."""
    return length * np.stack([np.sin(angle), np.cos(angle)], axis=-1)


def label(ax, point, text, offset=(0, 0), color="k"):
    """Write beside a point."""
    style = {"ha": "center", "va": "center", "fontsize": 12, "color": color}
    ax.annotate(text, point, offset, textcoords="offset points", **style)


def line(ax, start, end, text="", offset=(0, 0), color="0.3", **style):
    """Join two points, and name the length."""
    ax.plot(*np.transpose([start, end]), color=color, **({"lw": 1} | style))
    label(ax, np.add(start, end) / 2, text, offset, color)


def arc(ax, centre, radius, start, end, text="", gap=0.05, color="0.3", **style):
    """Draw part of a circle, and name the angle."""
    ax.plot(*(centre + toward(np.linspace(start, end, 200), radius)).T, color=color, **style)
    label(ax, centre + toward((start + end) / 2, radius + gap), text, color=color)


def dot(ax, point, text, offset, color="k"):
    """Mark and name a point."""
    ax.plot(*point, "o", color=color)
    label(ax, point, text, offset, color)


# The plane through the Earth's centre, the user and the anchor, which shows the ring edge on.
centre, user, phi, gamma = np.zeros(2), toward(0), 0.66, 0.2
anchor = toward(phi, 1.4)
near, far = toward(np.array([phi - gamma, phi + gamma]), 1.4 / np.cos(gamma))
arc(side, centre, 1, -0.35, 1.15, color="C2", lw=2)
label(side, toward(1.15), "ground", (12, -10), "C2")
line(side, centre, user, "$R$", (-10, 0))
line(side, centre, toward(phi))
line(side, toward(phi), anchor, "$H$", (9, -7))
line(side, centre, near, ls=":")
line(side, centre, far, "$Z$", (9, -7), ls=":")
line(side, near, far, color="C0", lw=3)
label(side, (anchor + far) / 2, "$a$", (-7, -8), "C0")
line(side, user, near, "$d$", (-4, 9), "C3")
line(side, user, (0.42, 1), ls="--")
arc(side, user, 0.26, np.arctan2(*(near - user)), np.pi / 2, "$e$", lw=1)
arc(side, centre, 0.3, 0, phi, lw=1)
label(side, toward(0.23, 0.36), r"$\varphi$")
arc(side, centre, 0.6, 0, phi - gamma, r"$\theta$", color="C3", lw=1)
arc(side, centre, 0.8, phi, phi + gamma, r"$\gamma$", color="C0", lw=1)
dot(side, centre, "Earth's centre", (52, -3))
dot(side, user, "user", (-18, 10))
dot(side, anchor, "anchor", (26, 9))
dot(side, near, "platform", (0, 13), "C3")
side.set_title("From the side", pad=26)

# The ring from above. The circle about the user has the angle of the platform that serves.
user, reach, alpha = np.array([0, -1.9]), 1.45, 2.1
half_arc = np.arccos((1 + 1.9**2 - reach**2) / (2 * 1.9))
arc(above, centre, 1, 0, 2 * np.pi, color="C0", lw=2)
arc(above, centre, 1, np.pi - half_arc, np.pi + half_arc, color="C3", lw=5)
arc(above, user, reach, -1.1, 1.1, color="C3", lw=1, ls="--")
line(above, centre, user)
label(above, (0, -1.45), r"$\varphi$", (9, 0))
line(above, user, user + toward(-0.95, reach), r"$\theta$", (-6, -9), "C3")
line(above, centre, toward(np.pi + half_arc), color="C3")
line(above, centre, toward(np.pi - alpha), "$a$", (-4, 9), "C0")
arc(above, centre, 0.25, np.pi - alpha, np.pi, r"$\alpha$", 0.1, lw=1)
arc(above, centre, 0.66, np.pi, np.pi + half_arc, "$A$", 0.12, "C3", lw=1)
dot(above, centre, "anchor", (-24, 10))
dot(above, user, "user", (22, -3))
dot(above, toward(np.pi - alpha), "platform", (32, 6), "C0")
label(above, (0.5, -1.25), "nearer\nthan " + r"$\theta$", color="C3")
above.set_title("From above")

for ax in (side, above):
    ax.set_aspect("equal")
    ax.set_axis_off()
figure.savefig(Path(__file__).resolve().parent.parent / "docs/images/ring.png", dpi=110)
