-- Window functions and frames.
CREATE TEMP VIEW w AS VALUES (1, 'a', 5, 1.50, DATE'2024-01-01'), (2, 'a', NULL, 2.00, DATE'2024-01-03'), (3, 'a', 5, NULL, DATE'2024-01-04'),
  (4, 'b', 9, 0.25, DATE'2024-01-04'), (5, NULL, 2, 4.00, NULL) AS t(id, g, n, d, day);
SELECT id, row_number() OVER (ORDER BY id DESC), rank() OVER (PARTITION BY g ORDER BY n) FROM w;
--> int, int, int
--> |id|row_number() OVER (ORDER BY id DESC NULLS LAST ROWS BETWEEN UNBOUNDED PRECEDING AND CURRENT ROW)|RANK() OVER (PARTITION BY g ORDER BY n ASC NULLS FIRST ROWS BETWEEN UNBOUNDED PRECEDING AND CURRENT ROW)|
--> |1|5|2|
--> |2|4|1|
--> |3|3|2|
--> |4|2|1|
--> |5|1|1|
SELECT id, dense_rank() OVER x AS a, percent_rank() OVER x AS b, cume_dist() OVER x AS c FROM w WINDOW x AS (ORDER BY n DESC);
--> int, int, double, double
--> |id|a|b|c|
--> |1|2|0.25|0.6|
--> |2|4|1.0|1.0|
--> |3|2|0.25|0.6|
--> |4|1|0.0|0.2|
--> |5|3|0.75|0.8|
SELECT id, ntile(2) OVER (ORDER BY id), sum(n) OVER (ORDER BY n) FROM w;
--> int, int, bigint
--> |id|ntile(2) OVER (ORDER BY id ASC NULLS FIRST ROWS BETWEEN UNBOUNDED PRECEDING AND CURRENT ROW)|sum(n) OVER (ORDER BY n ASC NULLS FIRST RANGE BETWEEN UNBOUNDED PRECEDING AND CURRENT ROW)|
--> |1|1|12|
--> |2|1|NULL|
--> |3|1|12|
--> |4|2|21|
--> |5|2|2|
SELECT id, sum(d) OVER x AS s, avg(d) OVER x AS a, min(n) OVER x AS m, count(n) OVER x AS c FROM w WINDOW x AS (ORDER BY id ROWS BETWEEN 1 PRECEDING AND CURRENT ROW);
--> int, decimal(13,2), decimal(7,6), int, bigint
--> |id|s|a|m|c|
--> |1|1.50|1.500000|5|1|
--> |2|3.50|1.750000|5|1|
--> |3|2.00|2.000000|5|1|
--> |4|0.25|0.250000|5|2|
--> |5|4.25|2.125000|2|2|
SELECT id, sum(n) OVER x AS s, avg(n) OVER x AS a, max(g) OVER x AS m, collect_list(n) OVER x AS l FROM w WINDOW x AS (ORDER BY id ROWS BETWEEN 1 FOLLOWING AND 1 FOLLOWING);
--> int, bigint, double, string, array<int>
--> |id|s|a|m|l|
--> |1|NULL|NULL|a|[]|
--> |2|5|5.0|a|[5]|
--> |3|9|9.0|b|[9]|
--> |4|2|2.0|NULL|[2]|
--> |5|NULL|NULL|NULL|[]|
SELECT id, sum(x) OVER (ORDER BY id ROWS 1 PRECEDING) AS s FROM VALUES (1, 1e20), (2, 1D), (3, 1D), (4, double('NaN')), (5, 2D), (6, 3D) t(id, x);
--> int, double
--> |id|s|
--> |1|1.0E20|
--> |2|1.0E20|
--> |3|2.0|
--> |4|NaN|
--> |5|NaN|
--> |6|5.0|
SELECT id, count(*) OVER (ORDER BY n RANGE BETWEEN 3 PRECEDING AND 1 FOLLOWING) AS a, count(*) OVER (ORDER BY day RANGE 2 PRECEDING) AS b FROM w;
--> int, bigint, bigint
--> |id|a|b|
--> |1|3|1|
--> |2|1|2|
--> |3|3|3|
--> |4|1|3|
--> |5|1|1|
SELECT id, count(*) OVER (ORDER BY day RANGE BETWEEN INTERVAL 1 DAY PRECEDING AND CURRENT ROW) AS a, count(*) OVER (ORDER BY d DESC RANGE 1 PRECEDING) AS b FROM w;
--> int, bigint, bigint
--> |id|a|b|
--> |1|1|2|
--> |2|1|1|
--> |3|3|1|
--> |4|3|1|
--> |5|1|1|
SELECT id, lag(n) OVER (ORDER BY id), lead(g, 2, 'none') OVER (ORDER BY id) AS l, lag(n, 1, id) OVER (ORDER BY id) AS d FROM w;
--> int, int, string, int
--> |id|lag(n, 1, NULL) OVER (ORDER BY id ASC NULLS FIRST ROWS BETWEEN -1 FOLLOWING AND -1 FOLLOWING)|l|d|
--> |1|NULL|a|1|
--> |2|5|b|5|
--> |3|NULL|NULL|NULL|
--> |4|5|none|5|
--> |5|9|none|9|
SELECT id, lag(n) IGNORE NULLS OVER x AS a, first(n) OVER x AS b, last(d, true) OVER x AS c, nth_value(n, 3) OVER x AS e FROM w WINDOW x AS (ORDER BY id);
--> int, int, int, decimal(3,2), int
--> |id|a|b|c|e|
--> |1|NULL|5|1.50|NULL|
--> |2|5|5|2.00|NULL|
--> |3|5|5|2.00|5|
--> |4|5|5|0.25|5|
--> |5|9|5|4.00|5|
SELECT id, n / sum(n) OVER () AS share, max(d) OVER (PARTITION BY g) - d AS gap FROM w;
--> int, double, decimal(4,2)
--> |id|share|gap|
--> |1|0.23809523809523808|0.50|
--> |2|NULL|0.00|
--> |3|0.23809523809523808|NULL|
--> |4|0.42857142857142855|0.00|
--> |5|0.09523809523809523|0.00|
SELECT g, sum(sum(n)) OVER (ORDER BY g) AS running FROM w GROUP BY g;
--> string, bigint
--> |g|running|
--> |NULL|2|
--> |a|12|
--> |b|21|
SELECT id FROM w QUALIFY row_number() OVER (PARTITION BY g ORDER BY id DESC) = 1;
--> int
--> |id|
--> |3|
--> |4|
--> |5|
SELECT id, round(stddev(n) OVER x, 9) AS s, var_pop(d) OVER x AS v, max(struct(n, id)) OVER x AS m FROM w WINDOW x AS (ORDER BY id ROWS 1 PRECEDING);
--> int, double, double, struct<n:int,id:int>
--> |id|s|v|m|
--> |1|NULL|0.0|{5, 1}|
--> |2|NULL|0.0625|{5, 1}|
--> |3|NULL|0.0|{5, 3}|
--> |4|2.828427125|0.0|{9, 4}|
--> |5|4.949747468|3.515625|{9, 4}|
SELECT * FROM (SELECT id, count(*) OVER (PARTITION BY g) AS c FROM w) WHERE id = 1;
--> int, bigint
--> |id|c|
--> |1|3|
SELECT id, count(*) OVER (PARTITION BY array(g) ORDER BY struct(n)) AS c FROM w;
--> int, bigint
--> |id|c|
--> |1|3|
--> |2|1|
--> |3|3|
--> |4|1|
--> |5|1|
SELECT rank() OVER (PARTITION BY g) FROM w;
--> error WINDOW_FUNCTION_FRAME_NOT_ORDERED
SELECT id FROM w WHERE rank() OVER (ORDER BY id) = 1;
--> error WINDOW_FUNCTION_NOT_ALLOWED_IN_CLAUSE
SELECT sum(n) OVER (ORDER BY id ROWS BETWEEN 5 FOLLOWING AND 1 FOLLOWING) FROM w;
--> error DATATYPE_MISMATCH
SELECT upper(g) OVER () FROM w;
--> error UNSUPPORTED_EXPR_FOR_WINDOW
SELECT sum(n) OVER nowhere FROM w;
--> error MISSING_WINDOW_SPECIFICATION
