"""supervisord also imports as `supervisor`. Both install together while no file of ours replaces one of theirs."""

import ast
import pkgutil
from pathlib import Path

import supervisor

SUPERVISORD = """childutils compat confecho datatypes dispatchers events http http_client loggers medusa options
pidproxy poller process rpcinterface scripts skel socket_manager states supervisorctl supervisord templating tests ui
version web xmlrpc"""


def test_no_module_shares_a_name_with_supervisords():
    assert not {module.name for module in pkgutil.iter_modules(supervisor.__path__)} & set(SUPERVISORD.split())


def test_the_one_shared_file_holds_only_a_docstring():
    assert [type(node) for node in ast.parse(Path(supervisor.__file__).read_text("utf-8")).body] == [ast.Expr]
