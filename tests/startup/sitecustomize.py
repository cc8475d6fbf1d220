"""Python runs this as it starts any process of a test, since conftest.py puts it on PYTHONPATH.

Importing Prefect or pandas, and compiling with numba, make millions of objects that stay alive. By
default the garbage collector searches them over and over, and once more as the process ends.
"""

import atexit
import gc

gc.set_threshold(50_000, 20, 20)
atexit.register(gc.freeze)
