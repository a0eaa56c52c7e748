"""A file per public function: its keywords, its documentation and its steps."""
