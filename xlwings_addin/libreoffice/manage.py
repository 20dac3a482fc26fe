"""A macro that office.py has LibreOffice run, in its own Python, to add or remove the extension."""

import json
import os
from pathlib import Path
from typing import Any

import uno
import unohelper
from com.sun.star.task import XInteractionHandler
from com.sun.star.ucb import XCommandEnvironment


class _Approver(unohelper.Base, XCommandEnvironment, XInteractionHandler):
    """Says yes to so many questions. To add an extension LibreOffice asks one; any other would be to ignore a fault."""

    def __init__(self, questions: int) -> None:
        self._questions = questions

    def getInteractionHandler(self) -> Any:
        return self

    def getProgressHandler(self) -> None:
        return None

    def handle(self, request: Any) -> None:
        if self._questions:
            self._questions -= 1
            approval = uno.getTypeByName("com.sun.star.task.XInteractionApprove")
            next(choice for choice in request.getContinuations() if choice.queryInterface(approval)).select()


def run(*_: object) -> None:
    order, context = json.loads(os.environ["PRICER_ORDER"]), uno.getComponentContext()
    manager = context.getValueByName("/singletons/com.sun.star.deployment.ExtensionManager")
    problem = ""
    try:
        if order["file"]:
            manager.addExtension(order["file"], (), "user", None, _Approver(1))
        else:
            manager.removeExtension(order["identifier"], "", "user", None, _Approver(0))
    except Exception as error:
        problem = str(error) or repr(error)
    Path(order["report"]).write_text(problem, encoding="utf-8")
    context.ServiceManager.createInstanceWithContext("com.sun.star.frame.Desktop", context).terminate()
