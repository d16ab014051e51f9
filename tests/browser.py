"""Opens a page in a real browser that has no network."""

import html
import json
import re
import shutil
import subprocess

import pytest

BROWSER = shutil.which("chromium") or shutil.which("chromium-browser")
needs_a_browser = pytest.mark.skipif(
    BROWSER is None, reason="needs Chromium: apt-get install chromium"
)

WATCH = """<head><script>const blocked = [];
addEventListener("securitypolicyviolation", event => blocked.push(event.blockedURI));
addEventListener("error", event => blocked.push(event.message));</script>"""


def visit(page, script, width=1200):
    """Run a script, which replaces the body with JSON. `blocked` lists fetches and errors."""
    start, _, end = page.read_text("utf-8").replace("<head>", WATCH, 1).rpartition("</body>")
    copy = page.with_name("visited.html")
    copy.write_text(f"{start}{script}</body>{end}", "utf-8")
    flags = [
        "--headless",
        "--no-sandbox",  # which a container's root user cannot have
        "--host-resolver-rules=MAP * ~NOTFOUND",  # the network is off
        "--no-proxy-server",
        "--disable-background-networking",
        "--disable-component-update",
        f"--user-data-dir={page.parent / 'profile'}",
        f"--window-size={width},900",
        "--virtual-time-budget=20000",
        "--dump-dom",
    ]
    done = subprocess.run([BROWSER, *flags, copy.as_uri()], capture_output=True, timeout=120)
    body = re.search(r"<body>(\{.*\})\s*</body>", done.stdout.decode())
    assert body, done.stderr.decode()
    return json.loads(html.unescape(body[1]))
