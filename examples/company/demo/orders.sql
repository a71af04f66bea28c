-- Made-up orders, one every 20 minutes for three days around each change of daylight saving in 2024.
CREATE TABLE orders (id bigserial PRIMARY KEY, placed_at timestamptz NOT NULL, total numeric(12, 2) NOT NULL);

INSERT INTO orders (placed_at, total)
SELECT first + n * interval '20 minutes', 5 + n * 7919 % 10000 / 100.0
FROM unnest('{2024-03-09T08:00Z, 2024-11-02T07:00Z}'::timestamptz[]) AS first, generate_series(0, 212) AS n;
