"""The kinds of input (files, pipes, images and arrays), each as a feed of numbered packets."""
