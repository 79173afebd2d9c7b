"""From a definition to a public function, which reads its arguments and chooses their route."""
