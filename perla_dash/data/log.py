"""The reader's account of what it guessed and what it left out."""

from dataclasses import dataclass, field


@dataclass
class Log:
    """Messages in the order they arose, each once."""

    notes: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)

    def note(self, message: str) -> None:
        """Record a guess or a repair."""
        if message not in self.notes:
            self.notes.append(message)

    def warn(self, message: str) -> None:
        """Record something that could change the result. It follows the result everywhere."""
        if message not in self.warnings:
            self.warnings.append(message)
