Maximize
 obj: 5 mill + 2 dairy
Subject To
 of_mill: mill <= 8
 of_dairy: dairy <= 8
 power: mill + dairy <= 10
End
