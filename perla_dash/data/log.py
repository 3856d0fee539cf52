"""The reader's account of what it guessed and what it left out."""

from dataclasses import dataclass, field

from perla_dash.errors import Question


@dataclass
class Log:
    """Messages in the order they arose, each once."""

    notes: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    doubts: list[Question] = field(default_factory=list)
    """What the page asks before it runs data whose columns it guessed."""
    code_pages: dict[str, str] = field(default_factory=dict)
    """The files whose encoding was guessed, and the guess."""

    def note(self, message: str) -> None:
        """Record a guess or a repair."""
        if message not in self.notes:
            self.notes.append(message)

    def warn(self, message: str) -> None:
        """Record something that could change the result. It follows the result everywhere."""
        if message not in self.warnings:
            self.warnings.append(message)

    def doubt(self, question: Question) -> None:
        """Record a question that the reader can go on without. Until answered it is a warning."""
        self.doubts.append(question)
        self.warn(str(question))

    def absorb(self, other: "Log") -> None:
        """Add the account of reading one file."""
        for note in other.notes:
            self.note(note)
        for warning in other.warnings:
            self.warn(warning)
        self.code_pages |= other.code_pages
