"""Starting nodes and looking after them: here, over ssh, under Slurm, or on daemons."""
