"""The version of the package. package.xml repeats it."""

VERSION = '0.2.0'
