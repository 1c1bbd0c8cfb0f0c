-- What a group of stints adds up, by lives, by amount and by squared amount. Sums of days are whole, and so exact.
-- A row with a weight stands for that many lives, each with the amount: so the square is of the amount alone.
sum(coalesce(weight, 1)) AS lives,
sum(coalesce(weight, 1) * lead) AS lives_lead,
sum(coalesce(weight, 1) * entry) AS lives_entry,
sum(coalesce(weight, 1) * exit) AS lives_exit,
sum(coalesce(weight, 1) * amount) AS amount,
sum(coalesce(weight, 1) * amount * lead) AS amount_lead,
sum(coalesce(weight, 1) * amount * entry) AS amount_entry,
sum(coalesce(weight, 1) * amount * exit) AS amount_exit,
sum(coalesce(weight, 1) * amount * amount) AS squared,
sum(coalesce(weight, 1) * amount * amount * lead) AS squared_lead,
sum(coalesce(weight, 1) * amount * amount * entry) AS squared_entry,
sum(coalesce(weight, 1) * amount * amount * exit) AS squared_exit
