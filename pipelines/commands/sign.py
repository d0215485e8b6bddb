"""`dynolake sign`."""

import signal
from argparse import Namespace

from dynolake._lake.selection import typed_id
from dynolake._lake.storage.layout import Lake, LakeError
from dynolake.pipelines.commands import AddCommand
from dynolake.pipelines.terminal import printable, say

_NO_AUTHENTICATION = (
    "This is a record, not authentication: anyone who can write to the lake can sign."
)


def register(add_command: AddCommand) -> None:
    """Add the command `sign` and its arguments."""
    sign = add_command("sign", "record who approves a test's published results")
    sign.epilog = _NO_AUTHENTICATION
    sign.add_argument("test_id", metavar="TEST_ID", type=typed_id)
    sign.add_argument("--by", metavar="NAME", required=True, help="who signs")
    sign.add_argument("--note", metavar="TEXT", default="", help="a remark, for the record")
    sign.add_argument(
        "--revision", metavar="R", help="sign only this revision; its first digits are enough"
    )
    sign.set_defaults(command=_sign_command)


def _sign_command(lake: Lake, arguments: Namespace) -> int:
    """Sign a test and print what was signed. If it is stopped, it says whether it signed."""
    handler = signal.signal(signal.SIGTERM, signal.default_int_handler)
    signed = None
    try:
        from dynolake._lake.publication.signing import REVISION_DIGITS, sign

        test_id, by, note = arguments.test_id, arguments.by, arguments.note
        signed = sign(lake, test_id, by, note, revision=arguments.revision, on_wait=say)
        lines = [
            f"{signed.signed_by} signed {test_id}, revision {signed.revision[:REVISION_DIGITS]}, "
            f"at {signed.signed_at[:16].replace('T', ' ')} UTC.",
            ("No verdict." if signed.verdict == "not_evaluated" else f"Verdict: {signed.verdict}.")
            + (" Signed with these remarks:" if signed.warnings else " There was no warning."),
            *(f"  - {each['code']}: {each['message']}" for each in signed.warnings),
            _NO_AUTHENTICATION,
        ]
        print("\n".join(map(printable, lines)))
    except KeyboardInterrupt as stop:
        outcome = f"{signed.test_id} is signed." if signed else "Nothing was signed."
        raise KeyboardInterrupt(str(stop) or outcome) from None
    except OSError as error:
        if signed:
            raise
        raise LakeError(f"Nothing was signed. {error}") from error
    finally:
        signal.signal(signal.SIGTERM, handler)
    return 0
