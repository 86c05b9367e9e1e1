"""The commands of a wheel that carries esdacd's programs. They start without importing the package `esdacd`."""
import os
import signal
import sys

FOLDER = os.path.join(os.path.dirname(__file__), "bin")


def launch() -> None:
    """Becomes the program with this command's name."""
    program = os.path.join(FOLDER, os.path.basename(sys.argv[0]))
    # Python ignores these, and the program would inherit that.
    for ignored in (signal.SIGPIPE, signal.SIGXFSZ):
        signal.signal(ignored, signal.SIG_DFL)
    os.execv(program, [program, *sys.argv[1:]])
