"""What the pages share: a tab's state, controls, the stage and exports."""
