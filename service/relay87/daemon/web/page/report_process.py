"""The `relay87` command, without the daemon's privileges and giving way to it."""

import runpy

from relay87.daemon.host.confinement import give_way, keep_capabilities

if __name__ == "__main__":
    give_way()
    keep_capabilities()
    runpy.run_module("relay87", run_name="__main__")
