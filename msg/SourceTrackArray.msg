# Every confirmed track. A track that is no longer here has ended.

# The stamp of the estimate that changed them, or the time at which one fell silent.
std_msgs/Header header

# Best first: those that are OK, and of those the one that was heard most lately.
SourceTrack[] tracks
