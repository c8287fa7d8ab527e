"""The compiled search behind ``optimal``. ``splits`` holds its outline."""
