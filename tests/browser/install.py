"""Install what the browser tests need and PATH lacks: Chromium, and nginx where possible."""

import os
import shutil
import subprocess
import sys

lacking = [name for name in ("chromium", "nginx") if not shutil.which(name)]
if lacking and shutil.which("apt-get") and os.geteuid() == 0:
    quiet = os.environ | {"DEBIAN_FRONTEND": "noninteractive"}
    # The tests start an nginx of their own, so only the program is wanted, not the service.
    quiet |= {"SYSTEMD_OFFLINE": "1", "RUNLEVEL": "1"}
    subprocess.run(["apt-get", "update", "-qq"], check=True)
    subprocess.run(["apt-get", "install", "-y", "-qq", *lacking], check=True, env=quiet)
elif "chromium" in lacking and not shutil.which("chromium-browser"):
    subprocess.run([sys.executable, "-m", "playwright", "install", "chromium"], check=True)
