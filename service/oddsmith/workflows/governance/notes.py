"""Notes on a version. They change nothing about it, and are never changed themselves."""

from pydantic import Field

from oddsmith.bundle.base import Frozen
from oddsmith.registry import audit
from oddsmith.registry.schema import new_id, now
from oddsmith.registry.validations import NOTES, VersionNote
from oddsmith.registry.versions import lock_model, resolve
from oddsmith.workflows.service import Service


class NoteRequest(Frozen):
    text: str = Field(max_length=4000, pattern=r"^[^\x00]*[^\s\x00][^\x00]*$")


def add_note(
    service: Service, model: str, number: int, request: NoteRequest, author: str
) -> VersionNote:
    note = VersionNote(
        id=new_id(),
        model=model,
        version=number,
        text=request.text.strip(),
        author=author,
        created_at=now(),
    )
    with service.database.write() as transaction:
        lock_model(transaction, model)
        resolve(transaction, model, number)  # it may have been deleted meanwhile
        NOTES.add(transaction, note)
        audit.record(transaction, author, "note.created", model, version=number, id=note.id)
    return note
