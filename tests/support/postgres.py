"""A real PostgreSQL of the tests' own, on loopback."""

import glob
import os
import shutil
import subprocess
import tempfile
from pathlib import Path

from support import server_package
from support.browser import free_port


def find_postgres():
    found = sorted(glob.glob("/usr/lib/postgresql/*/bin/initdb")) or [shutil.which("initdb")]
    return found[-1] and os.path.dirname(found[-1])


class Postgres:
    def __enter__(self):
        self.folder, self.port, self.databases = tempfile.mkdtemp(), free_port(), 0
        # PostgreSQL refuses to run as root.
        self.user = "postgres" if hasattr(os, "geteuid") and os.geteuid() == 0 else None
        if self.user:
            shutil.chown(self.folder, self.user)
        self.run("initdb", "--auth=trust", "--username=tester", "--encoding=UTF8", "--no-sync")
        rules = Path(self.folder, "data", "pg_hba.conf")
        rules.write_text(
            f"host all guarded 127.0.0.1/32 scram-sha-256\n{rules.read_text(encoding='utf-8')}", encoding="utf-8"
        )
        self.start()
        return self

    def run(self, program, *arguments):
        command = [os.path.join(find_postgres(), program), "-D", f"{self.folder}/data", *arguments]
        subprocess.run(command, check=True, user=self.user, cwd=self.folder, stdout=subprocess.DEVNULL)

    def start(self):
        options = f"-p {self.port} -c listen_addresses=127.0.0.1 -c unix_socket_directories="
        self.run("pg_ctl", "start", "--wait", "-l", f"{self.folder}/log", "-o", options)

    def stop(self):
        self.run("pg_ctl", "stop", "--wait", "-m", "immediate")

    def new_database(self):
        self.databases += 1
        server = f"postgresql://tester@127.0.0.1:{self.port}"
        with server_package("psycopg").connect(f"{server}/postgres", autocommit=True) as connection:
            connection.execute(f"CREATE DATABASE test{self.databases}")
        return f"{server}/test{self.databases}"

    def __exit__(self, *_):
        self.stop()
        shutil.rmtree(self.folder)
