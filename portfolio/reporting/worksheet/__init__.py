"""The worksheet for an individual's Mexican return: gains indexed for inflation. It computes no tax."""
