-- The database's job: load, index, group, rewrite and join the lines of a text.
CREATE TABLE lines (line TEXT);
.import text lines
CREATE INDEX by_line ON lines (line);
CREATE TABLE heads AS
    SELECT substr(line, 1, 4) AS head, count(*) AS lines, group_concat(upper(line)) AS joined
    FROM lines GROUP BY head;
DELETE FROM lines WHERE length(line) % 3 = 0;
UPDATE lines SET line = replace(line, 'e', 'ee') WHERE rowid % 4 = 0;
SELECT head, lines, length(joined), count(*)
    FROM heads JOIN lines ON line BETWEEN head AND head || '~'
    GROUP BY head ORDER BY head;
