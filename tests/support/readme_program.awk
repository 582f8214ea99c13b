# Prints the first C program of a Markdown file.
/^```/ && inside { exit }
inside { print }
/^```c$/ { inside = 1 }
