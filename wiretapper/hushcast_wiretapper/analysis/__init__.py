"""What a wiretapper works out from overheard rounds. The capture and the audit share it."""
