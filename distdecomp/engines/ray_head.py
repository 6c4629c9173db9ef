"""The program that owns a private Ray: ``python ray_head.py FOLDER CPUS``.

It writes Ray's address to FOLDER/address. When its standard input gives a byte or closes, as it does
if the driver is killed, it ends every process below it and removes FOLDER. It imports nothing from
the package, so that it starts quickly.
"""

import ctypes
import os
import shutil
import signal
import sys
import threading
import traceback
from contextlib import suppress
from pathlib import Path

PR_SET_CHILD_SUBREAPER = 36


def start(folder: Path, cpus: int) -> str:
    import ray
    from ray._private import node, utils

    # ray.init has no switches for these services, which a private Ray does not use and which take
    # most of its starting time. If Ray renames one, that service runs again, still on loopback.
    for service in ("start_api_server", "start_monitor", "start_log_monitor"):
        setattr(node.Node, service, lambda *_, **__: None)
    utils.get_dashboard_dependency_error = lambda: ImportError()  # The lean agent of plain `ray`.
    ray.init(
        address="local",
        num_cpus=cpus,
        num_gpus=0,
        include_dashboard=False,
        log_to_driver=False,
        _temp_dir=str(folder),
        _system_config={"enable_metrics_collection": False, "task_events_report_interval_ms": 0},
    )
    return ray.get_runtime_context().gcs_address


def kill_descendants() -> None:
    if "ray" not in sys.modules:
        return
    import psutil  # Ray brings its own copy.

    while descendants := psutil.Process().children(recursive=True):
        for process in descendants:
            with suppress(psutil.Error):
                process.kill()
        with suppress(ChildProcessError):
            os.wait()
            while os.waitpid(-1, os.WNOHANG)[0]:
                pass


def await_driver() -> None:
    os.read(0, 1)
    signal.pthread_kill(threading.main_thread().ident or 0, signal.SIGTERM)


def main(folder: Path, cpus: int) -> None:
    try:
        if sys.platform == "linux":  # Orphaned workers become our children, so that none escapes.
            ctypes.CDLL(None).prctl(PR_SET_CHILD_SUBREAPER, 1, 0, 0, 0)
        signal.signal(signal.SIGTERM, lambda *_: sys.exit())
        watcher = threading.Thread(target=await_driver, daemon=True)
        watcher.start()
        (folder / "address.part").write_text(start(folder, cpus))
        (folder / "address.part").rename(folder / "address")
        while watcher.is_alive():
            watcher.join(1)
    except Exception:
        traceback.print_exc()
    finally:
        signal.signal(signal.SIGTERM, signal.SIG_IGN)
        kill_descendants()
        shutil.rmtree(folder, ignore_errors=True)
        os._exit(0)


if __name__ == "__main__":
    main(Path(sys.argv[1]), int(sys.argv[2]))
