-- What a group of stints adds up, by lives, by amount and by squared amount. Sums of days are whole, and so exact.
CAST(count(*) AS DOUBLE) AS lives,
sum(CAST(lead AS DOUBLE)) AS lives_lead,
sum(CAST(entry AS DOUBLE)) AS lives_entry,
sum(CAST(exit AS DOUBLE)) AS lives_exit,
sum(amount) AS amount,
sum(amount * lead) AS amount_lead,
sum(amount * entry) AS amount_entry,
sum(amount * exit) AS amount_exit,
sum(amount * amount) AS squared,
sum(amount * amount * lead) AS squared_lead,
sum(amount * amount * entry) AS squared_entry,
sum(amount * amount * exit) AS squared_exit
