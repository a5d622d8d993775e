"""From a study's scenarios to their solutions, including the coupling with a river basin."""
