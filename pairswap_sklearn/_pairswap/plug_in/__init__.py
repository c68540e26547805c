"""The paper's plug-in model of X given Y and Z, which supplies a matcher's score."""
