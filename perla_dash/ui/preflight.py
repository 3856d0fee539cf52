"""For `panel serve --setup`: stops a server with an unsafe sign-in before it listens."""

import sys

from perla_dash.errors import InputError
from perla_dash.ui.sign_in import allowed_users

try:
    allowed_users()
except InputError as error:
    print(f"Error: {error}", file=sys.stderr)
    sys.exit(2)
