"""Two factors from the level and the slope of the curve, after Boudoukh, Downing, Richardson, Stanton and Whitelaw."""
