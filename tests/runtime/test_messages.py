"""Messages carry their options and ids through errors, warnings and pickles."""

import pickle

import pytest

from pmjit.runtime.caution import warn
from pmjit.runtime.messages import Message, ObjectId, Option, message_of

MESSAGE = Message(Option("bias"), " of id ", ObjectId(3), " needs ", Option("by", "sum"))


def test_a_message_is_its_text():
    assert str(ValueError(MESSAGE)) == 'bias of id 3 needs by="sum"'
    assert Message(Option("where", ...), ", ", Option("header", False)) == "where=, header=False"


def test_only_the_parts_of_one_kind_are_reworded():
    quoted = Message(
        "the label 'bias': ", message_of(pickle.loads(pickle.dumps(TypeError(MESSAGE))))
    )
    flags = quoted.reworded(Option, lambda option: f"--{option.name}")
    assert flags == "the label 'bias': --bias of id 3 needs --by"
    assert "id 13 " in flags.reworded(ObjectId, lambda own: ObjectId(own.number + 10))


def test_warnings_and_other_errors_have_messages_too():
    with pytest.warns(UserWarning) as caught:
        warn(MESSAGE)
    assert message_of(caught[0].message).parts == MESSAGE.parts
    assert message_of(OSError(2, "gone")) == "[Errno 2] gone"
