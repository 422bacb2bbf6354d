"""What `import nlsys` offers. Heavy packages are imported only when they are needed."""
