<additional/>
