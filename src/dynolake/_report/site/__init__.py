"""The lab's pages as a web site on this machine. Each page is drawn when it is asked for."""
